//! A host that calls `fork`, as Python's `multiprocessing` does.
#![allow(unsafe_code)]

use std::process::Command;

use amlg::Engine;

/// Runs `child` in a forked process, and gives its exit status. `None` if it hung or crashed.
fn in_child(child: impl FnOnce() -> u8) -> Option<i32> {
    let mut status = 0;
    // SAFETY: no other test runs in this process, and the child ends without returning.
    unsafe {
        let process = libc::fork();
        if process == 0 {
            libc::alarm(60);
            libc::_exit(child().into());
        }
        libc::waitpid(process, &raw mut status, 0);
    }
    libc::WIFEXITED(status).then(|| libc::WEXITSTATUS(status))
}

fn number(code: &str) -> u8 {
    Engine::new().set_threads(2).eval(&code.parse().unwrap()).unwrap().as_number().unwrap() as u8
}

#[test]
fn a_forked_child_has_threads_and_random_numbers_of_its_own() {
    // Other tests' threads could hold any lock at the moment of the fork, so this one starts again by itself.
    if std::env::var_os("AMLG_TEST_ALONE").is_none() {
        let mut alone = Command::new(std::env::current_exe().unwrap());
        let output = alone.arg("a_forked_child").env("AMLG_TEST_ALONE", "1").output().unwrap();
        let report = String::from_utf8_lossy(&output.stdout);
        return assert!(report.contains("1 passed"), "{report}");
    }
    let sum = || number("||(+ (* 2 3) (* 4 5))");
    assert_eq!(sum(), 26);
    assert_eq!(in_child(|| sum() + in_child(sum).unwrap_or(0) as u8), Some(52));
    let draws = [(); 6].map(|()| in_child(|| number("(rand 256)")));
    assert!(draws.iter().any(|draw| *draw != draws[0]), "{draws:?}");
}
