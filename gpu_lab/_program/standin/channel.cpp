#include "channel.h"

#include <execinfo.h>
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <unistd.h>

#include <cerrno>
#include <cstdio>
#include <cstdlib>
#include <cstring>

namespace gpulab {

thread_local int last_error;

namespace {

struct Request {
    char name[NAME_BYTES];
    Word count, words[MAX_WORDS];
    Trace from;
};

// While it serves a call, gpulab has the program do these. Each but RETURN is answered by a Word.
enum Action : Word { RETURN, SEND, RECEIVE, MAP, UNMAP, PRINT };
struct Command {
    Word action, address, size, step, rows;
};

constexpr int INITIALIZATION_ERROR = 3;
int socket_file = -1, memory_file = -1;
pthread_mutex_t lock = PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP;

// The system does the copying, so a bad pointer is an error and not a crash. The rest of the bytes
// still pass, to keep both ends in step.
bool transfer(Action action, void* address, size_t size) {
    static char spare[1 << 16];
    bool valid = true;
    for (size_t done = 0; done < size;) {
        char* at = valid ? (char*)address + done : spare;
        size_t most = valid || size - done < sizeof spare ? size - done : sizeof spare;
        ssize_t moved = action == SEND ? send(socket_file, at, most, MSG_NOSIGNAL)
                                       : recv(socket_file, at, most, 0);
        if (moved > 0) {
            done += moved;
        } else if (moved < 0 && errno == EFAULT) {
            valid = false;
        } else if (moved == 0 || errno != EINTR) {
            if (moved < 0 && (errno == EBADF || errno == ENOTSOCK)) {
                fputs("gpulab: The program has closed its socket to the simulator.\n", stderr);
            }
            _exit(1);  // or else gpulab has gone
        }
    }
    return valid;
}

bool map(void* address, size_t size, off_t offset) {
    // Not MAP_FIXED, which would replace whatever is there.
    void* mapped = mmap(address, size, PROT_READ | PROT_WRITE, MAP_SHARED, memory_file, offset);
    if (mapped != address && mapped != MAP_FAILED) munmap(mapped, size);
    return mapped == address;
}

// A kernel's output takes its turn in the program's own buffer.
bool print(size_t size) {
    for (char text[4096]; size;) {
        size_t part = size < sizeof text ? size : sizeof text;
        transfer(RECEIVE, text, part);
        fwrite(text, 1, part, stdout);
        size -= part;
    }
    return true;
}

bool obey(const Command& command) {
    char* address = (char*)command.address;
    if (command.action == MAP) return map(address, command.size, command.step);
    if (command.action == UNMAP) return munmap(address, command.size) == 0;
    if (command.action == PRINT) return print(command.size);
    bool valid = true;
    for (Word row = 0; row < command.rows; ++row) {
        valid &= transfer((Action)command.action, address + row * command.step, command.size);
    }
    return valid;
}

void report_crash(int number, siginfo_t* info, void*) {
    call("crashed", info->si_code == SI_KERNEL, info->si_addr);
    raise(number);
}

// As in CUDA, a forked child cannot use its parent's device.
void disconnect() {
    close(socket_file);
    socket_file = -1;
}

// This runs before the program's own constructors, which register its kernels.
__attribute__((constructor(101))) void connect() {
    const char* files = getenv("GPULAB_CHANNEL");
    if (!files || sscanf(files, "%d %d", &socket_file, &memory_file) != 2) {
        fputs("This program was built for the simulator; start it with gpulab run.\n", stderr);
        _exit(1);
    }
    unsetenv("GPULAB_CHANNEL");
    fcntl(socket_file, F_SETFD, FD_CLOEXEC);
    fcntl(memory_file, F_SETFD, FD_CLOEXEC);
    pthread_atfork(nullptr, nullptr, disconnect);

    trace();                     // its first use allocates, which a signal handler must not
    static char stack[1 << 17];  // the program's own may be what overflowed
    stack_t spare = {stack, 0, sizeof stack};
    sigaltstack(&spare, nullptr);
    struct sigaction action = {};
    action.sa_sigaction = report_crash;
    action.sa_flags = SA_SIGINFO | SA_ONSTACK | SA_RESETHAND;
    for (int number : {SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGABRT}) {
        sigaction(number, &action, nullptr);
    }
}

}  // namespace

extern "C" char __executable_start, etext;  // from the linker

Trace trace() {
    void* frames[4 * TRACE_FRAMES];
    int count = backtrace(frames, 4 * TRACE_FRAMES), kept = 0;
    Trace result = {};
    bool after_library = false;
    for (int i = 0; i < count && kept < TRACE_FRAMES; ++i) {
        char* frame = (char*)frames[i];
        bool own = frame > &__executable_start && frame < &etext;
        // A return address lies just past its call. That of a fault lies on the instruction, and
        // follows the signal's frame, which is the only one of a library's to come second.
        bool faulted = after_library && i == kept + 1;
        if (own) result.frames[kept++] = frame - &__executable_start - !faulted;
        after_library = !own;
    }
    return result;
}

int forward(const char* name, const Trace& from, const Word* words, int count) {
    if (socket_file < 0 || pthread_mutex_lock(&lock)) return last_error = INITIALIZATION_ERROR;
    int saved_errno = errno;
    Request request = {{}, (Word)count, {}, from};
    strncpy(request.name, name, sizeof request.name - 1);
    memcpy(request.words, words, count * sizeof(Word));
    transfer(SEND, &request, sizeof request);
    Command command;
    while (transfer(RECEIVE, &command, sizeof command) && command.action != RETURN) {
        Word done = obey(command);
        transfer(SEND, &done, sizeof done);
    }
    pthread_mutex_unlock(&lock);
    errno = saved_errno;
    if (command.size) last_error = command.size;
    return command.size;
}

}  // namespace gpulab
