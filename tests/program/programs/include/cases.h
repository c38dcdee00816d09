// A program is a list of cases, of which its first argument picks one.
#pragma once

#include <cuda_runtime.h>

#include <cstdio>
#include <cstdlib>
#include <cstring>

#define EXPECT(condition) \
    if (!(condition)) printf("line %d: not %s\n", __LINE__, #condition), exit(9)
#define OK(call) EXPECT((call) == cudaSuccess)
#define CASE(name) if (!strcmp(wanted, #name))

void right_use(const char* wanted);
void misuse(const char* wanted);
extern "C" int from_c(void);
