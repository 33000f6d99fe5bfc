// The instruction sets to compile for. The build includes this before every file of the core.
#pragma once

// Makes Highway's one-lane target the fallback, where the plain twins run.
#define HWY_BROKEN_EMU128 1

// The kernels keep vectors in arrays, which rules out the targets whose vectors have no fixed size.
#define HWY_DISABLED_TARGETS (~(HWY_SCALAR | HWY_SSE4 | HWY_AVX2 | HWY_AVX3 | HWY_NEON))
