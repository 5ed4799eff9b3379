// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// Compiles a function twice and picks one when the library loads, so that one package is fast
// with AVX2 and still runs without. ARM needs nothing: NEON is in its baseline.
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && __GNUC__ >= 12 &&          \
    !defined(OTFS_NO_CLONES)
#define OTFS_CLONES __attribute__((target_clones("arch=x86-64-v3", "default")))
// For long loops that the compiler vectorises by itself, and that gain from AVX-512.
#define OTFS_WIDE_CLONES                                                                           \
    __attribute__((target_clones("arch=x86-64-v4", "arch=x86-64-v3", "default")))
#else
#define OTFS_CLONES
#define OTFS_WIDE_CLONES
#endif
