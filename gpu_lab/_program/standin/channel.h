// The program's end of its socket to gpulab. channel.py is the other end.
#pragma once

#include <cstdint>
#include <initializer_list>

namespace gpulab {

using Word = uint64_t;

// Return addresses within the executable, innermost first, from which gpulab finds the line.
struct Trace {
    Word frames[TRACE_FRAMES];
};
Trace trace();

// Has gpulab serve a call, and gives the error code.
int forward(const char* name, const Trace& from, const Word* words, int count);

template <typename... Arguments>
int call(const char* name, Arguments... arguments) {
    const Word words[] = {(Word)arguments..., 0};
    return forward(name, trace(), words, sizeof...(arguments));
}

extern thread_local int last_error;

}  // namespace gpulab
