/*
 * Plays verify's episodes through one mutant. It is compiled as C++, where a table may be filled at start-up.
 * With no mutant it writes the results; with one it exits 0 only if they and the self-test are unchanged.
 */

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/time.h>
#include <unistd.h>

static const long chosen = atol(getenv("MUTANT"));
static const double real_value = strtod(getenv("VALUE"), NULL);
static const unsigned long long whole_value = strtoull(getenv("VALUE"), NULL, 0);

#define REAL(index, usual) ((index) == chosen ? (__typeof__(usual))real_value : (usual))
#define WHOLE(index, usual) ((index) == chosen ? (__typeof__(usual))whole_value : (usual))

#include "mutable.c"
#include "driver.c"

static void *mapped(const char *path, size_t *bytes)
{
    const int file = open(path, O_RDWR);

    *bytes = (size_t)lseek(file, 0, SEEK_END);
    return mmap(NULL, *bytes, PROT_READ | PROT_WRITE, (chosen < 0) ? MAP_SHARED : MAP_PRIVATE, file, 0);
}

int main(void)
{
    size_t episode_bytes, sample_bytes, result_bytes;
    const driver_episode *episodes = (driver_episode *)mapped("episodes", &episode_bytes);
    const fef_real *samples = (fef_real *)mapped("samples", &sample_bytes);
    driver_result *known = (driver_result *)mapped("results", &result_bytes);
    driver_result *results = (driver_result *)malloc(result_bytes);
    const struct itimerval patience = {{0, 0}, {20, 0}};

    setitimer(ITIMER_VIRTUAL, &patience, NULL);
    for (size_t i = 0; i < episode_bytes / sizeof(*episodes); i++) {
        const size_t bytes = (episodes[i].steps + 1) * sizeof(*results);

        memset(results, 0xA5, bytes);
        fefgen_driver(&episodes[i], 1, samples, results);
        if (chosen < 0) {
            memcpy(known, results, bytes);
        } else if (memcmp(known, results, bytes) != 0) {
            return 1;
        }
        samples += episodes[i].steps * DRIVER_NZ;
        known += episodes[i].steps + 1;
    }
    return fef_selftest() ? 0 : 1;
}
