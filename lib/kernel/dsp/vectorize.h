// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// Compiles a function twice and picks one when the library loads, so that one package is fast
// with AVX2 and still runs without. ARM needs nothing: NEON is in its baseline.
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && __GNUC__ >= 12 &&          \
    !defined(OTFS_NO_CLONES)
#define OTFS_HAS_CLONES
#define OTFS_CLONES __attribute__((target_clones("arch=x86-64-v3", "default")))
// For long loops that the compiler vectorises by itself, and that gain from AVX-512.
#define OTFS_WIDE_CLONES                                                                           \
    __attribute__((target_clones("arch=x86-64-v4", "arch=x86-64-v3", "default")))
#else
#define OTFS_CLONES
#define OTFS_WIDE_CLONES
#endif

namespace gr::otfs::kernel {

#ifdef OTFS_HAS_CLONES
template <class Task, class... Args>
[[gnu::target("arch=x86-64-v4")]] auto run_with_avx512(const Args&... args)
{
    return Task::template run<16>(args...);
}

template <class Task, class... Args>
[[gnu::target("arch=x86-64-v3")]] auto run_with_avx2(const Args&... args)
{
    return Task::template run<8>(args...);
}
#endif

//! The same for code that must know the floats in a vector: calls an inlined `Task::run<floats>`.
template <class Task, class... Args>
auto run_widest(const Args&... args)
{
#ifdef OTFS_HAS_CLONES
    if (__builtin_cpu_supports("x86-64-v4"))
        return run_with_avx512<Task>(args...);
    if (__builtin_cpu_supports("x86-64-v3"))
        return run_with_avx2<Task>(args...);
#endif
    return Task::template run<4>(args...);
}

} // namespace gr::otfs::kernel
