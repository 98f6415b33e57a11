//! Evaluating without the GIL, in such a way that Ctrl-C is heard.
//!
//! Python runs signal handlers only on its main thread, and only when asked. So that thread hands the work to
//! another and waits, asking now and then. Host functions are handed back to it, since they may use objects that
//! belong to it, and so that they too can be interrupted.

use std::cell::OnceCell;
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::time::{Duration, Instant};
use std::{panic, thread};

use amlg::Canceller;
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;

const SIGNAL_INTERVAL: Duration = Duration::from_millis(20);
const STACK_BYTES: usize = 8 << 20;

enum Message {
    Call(Box<dyn FnOnce(Python<'_>) + Send>),
    Done,
}

thread_local! {
    static MAIN_THREAD: OnceCell<Sender<Message>> = const { OnceCell::new() };
}

/// Ends the wait, even after a panic.
struct Finish(Sender<Message>);

impl Drop for Finish {
    fn drop(&mut self) {
        let _ = self.0.send(Message::Done);
    }
}

fn is_main_thread(py: Python<'_>) -> PyResult<bool> {
    let threading = py.import("threading")?;
    Ok(threading.call_method0("current_thread")?.is(threading.call_method0("main_thread")?))
}

/// Does `work` without the GIL. If a signal handler raises an exception, it cancels the work and gives that.
pub fn interruptibly<T: Send>(py: Python<'_>, canceller: &Canceller, work: impl FnOnce() -> T + Send) -> PyResult<T> {
    if !is_main_thread(py)? {
        return Ok(py.detach(work));
    }
    py.detach(|| {
        thread::scope(|scope| {
            let (sender, messages) = mpsc::channel();
            let worker = thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, move || {
                let _finish = Finish(MAIN_THREAD.with(|main| main.get_or_init(|| sender).clone()));
                work()
            })?;
            let (mut signalled, mut last_asked) = (Ok(()), Instant::now());
            loop {
                match messages.recv_timeout(SIGNAL_INTERVAL) {
                    Ok(Message::Call(call)) => Python::attach(call),
                    Ok(Message::Done) | Err(RecvTimeoutError::Disconnected) => break,
                    Err(RecvTimeoutError::Timeout) => {}
                }
                if signalled.is_ok() && last_asked.elapsed() >= SIGNAL_INTERVAL {
                    (signalled, last_asked) = (Python::attach(|py| py.check_signals()), Instant::now());
                }
                // Again each time, since another call that shares the canceller may have reset it.
                if signalled.is_err() {
                    canceller.cancel();
                }
            }
            let result = worker.join().unwrap_or_else(|panic| panic::resume_unwind(panic));
            signalled.inspect_err(|_| canceller.reset()).map(|()| result)
        })
    })
}

/// Runs Python on the thread that asked for this evaluation. The threads of `||` run it themselves.
pub fn call_back<T: Send + 'static>(call: impl FnOnce(Python<'_>) -> PyResult<T> + Send + 'static) -> PyResult<T> {
    let gone = || PyRuntimeError::new_err("Python is no longer waiting for this evaluation");
    let Some(main) = MAIN_THREAD.with(|main| main.get().cloned()) else {
        return Python::try_attach(call).ok_or_else(gone)?;
    };
    let (reply, replies) = mpsc::sync_channel(1);
    main.send(Message::Call(Box::new(move |py| drop(reply.send(call(py)))))).map_err(|_| gone())?;
    replies.recv().map_err(|_| gone())?
}
