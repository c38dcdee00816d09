#include <stdlib.h>

int from_c(void) {
    int* new = malloc(sizeof *new);  // no C++ compiler takes this
    free(new);
    return FIRST(7, 8);
}
