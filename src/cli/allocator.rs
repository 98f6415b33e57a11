//! The command's allocator.

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// The allocator asks for huge pages, which make large programs faster but double the memory of
/// small ones. This takes the request back for the start of the heap.
#[cfg(target_os = "linux")]
#[allow(unsafe_code)]
pub fn start_with_small_pages() {
    const HUGE_PAGE: usize = 2 << 20;
    const BYTES_IN_SMALL_PAGES: usize = 64 << 20;
    let first_allocation = std::hint::black_box(Box::new(0_u8));
    let start = (&raw const *first_allocation).map_addr(|address| address.next_multiple_of(HUGE_PAGE));
    // SAFETY: this advice changes no memory, wherever it points, and it does no harm if it fails.
    unsafe { libc::madvise(start.cast_mut().cast(), BYTES_IN_SMALL_PAGES, libc::MADV_NOHUGEPAGE) };
}

#[cfg(not(target_os = "linux"))]
pub fn start_with_small_pages() {}
