//! Makes glibc's allocator give freed memory back. It is here because calling C takes `unsafe`.

#[cfg(all(target_os = "linux", target_env = "gnu"))]
mod glibc {
    use std::ffi::c_int;

    pub const TRIM_THRESHOLD: c_int = -1;
    pub const MMAP_THRESHOLD: c_int = -3;
    pub const ARENA_MAX: c_int = -8;

    // SAFETY: these are glibc's signatures. Both take any values, and lock what they change.
    unsafe extern "C" {
        pub safe fn mallopt(setting: c_int, value: c_int) -> c_int;
        pub safe fn malloc_trim(keep: usize) -> c_int;
    }
}

/// Left to itself, it gives each of a daemon's many threads a heap that keeps up to 64 MB.
pub fn keep_few_heaps(_count: usize) {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    {
        glibc::mallopt(glibc::ARENA_MAX, _count as _);
        glibc::mallopt(glibc::MMAP_THRESHOLD, 2 << 20);
        glibc::mallopt(glibc::TRIM_THRESHOLD, 4 << 20);
    }
}

pub fn release_free_pages() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    glibc::malloc_trim(0);
}
