#include <signal.h>
#include <sys/wait.h>
#include <unistd.h>

#include <string>

#include "cases.h"

int main(int argc, char** argv) {
    const char* wanted = argv[1];
    CASE(echo) {
        char line[99] = "";
        printf("%s %d %s", GREETING, from_c(), fgets(line, sizeof line, stdin));
        for (int i = 0; i < argc; ++i) printf("[%s]", argv[i]);
        return 42;
    }
    CASE(errors) {
        for (int code = 0; code < 1000; ++code) {
            auto error = cudaError_t(code);
            printf("%d|%s|%s\n", code, cudaGetErrorName(error), cudaGetErrorString(error));
        }
    }
    CASE(fork) {
        if (fork() == 0) _exit(cudaDeviceSynchronize());
        int status;
        wait(&status);
        EXPECT(WEXITSTATUS(status) == cudaErrorInitializationError);
        OK(cudaDeviceSynchronize());
    }
    right_use(wanted);
    misuse(wanted);

    wanted = argc > 2 ? argv[2] : "";  // how to end
    CASE(abort) abort();               // @abort
    if (!strcmp(wanted, "hang") || !strcmp(wanted, "orphan")) {
        const pid_t child = fork();
        if (child) {
            printf("%d %d\n", getpid(), child), fflush(stdout);
            CASE(orphan) abort();
        } else {
            setsid();
        }
        for (;;) pause();
    }
    CASE(device_pointer) {
        int* p;
        cudaMalloc(&p, 4);
        return *p;  // @device_pointer
    }
}
