//! Which locales the machine has, since Amalgam 83 knows only those.

/// Asks the C library about the UTF-8 form of a name such as `fr_FR`.
#[cfg(unix)]
#[allow(unsafe_code)]
pub(super) fn has_locale(name: &str) -> bool {
    let (territory, modifier) = name.split_at(name.find('@').unwrap_or(name.len()));
    let Ok(name) = std::ffi::CString::new(format!("{territory}.UTF-8{modifier}")) else { return false };
    // SAFETY: the name is a C string, and a locale that is made is freed once and never used.
    unsafe {
        let locale = libc::newlocale(libc::LC_TIME_MASK, name.as_ptr(), std::ptr::null_mut());
        if !locale.is_null() {
            libc::freelocale(locale);
        }
        !locale.is_null()
    }
}

/// Windows comes with every locale.
#[cfg(not(unix))]
pub(super) fn has_locale(_: &str) -> bool {
    true
}
