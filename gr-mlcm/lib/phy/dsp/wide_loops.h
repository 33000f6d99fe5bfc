#pragma once

#include <cstddef>  // for __GLIBC__

// Marks a function whose plain loops the compiler vectorises. It is compiled for AVX2 as well, and
// the loader picks. Baseline x86-64 has half the lanes, and no quick product of complex numbers.
// The thread sanitizer crashes in the loader's pick.
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && \
    !defined(__SANITIZE_THREAD__)
#define MLCM_WIDE_LOOPS __attribute__((target_clones("avx2", "default")))
#else
#define MLCM_WIDE_LOOPS
#endif
