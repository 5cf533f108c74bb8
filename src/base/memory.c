#include "base/memory.h"

#include <math.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

static bool read_line(FILE *file, char *line, int size)
{
    if (!fgets(line, size, file))
        return false;
    line[strcspn(line, "\n")] = '\0';
    return true;
}

/* The tightest limit on the control group at `path` under `root`, or on one above it. */
static double group_limit(const char *root, char *path, const char *name)
{
    double limit = INFINITY;
    for (char *end = path + strlen(path); end; end = strrchr(path, '/')) {
        *end = '\0';
        char text[2048];
        (void)snprintf(text, sizeof text, "%s%s/%s", root, path, name);
        FILE *file = fopen(text, "r");
        if (!file)
            continue;
        const double bytes =
            read_line(file, text, sizeof text) ? (double)strtoull(text, NULL, 10) : 0;
        limit = bytes > 0 ? fmin(limit, bytes) : limit;
        (void)fclose(file);
    }
    return limit;
}

/* Slurm and containers confine a job by control groups, of version 1 or 2. */
static double node_memory(void)
{
    double bytes = (double)sysconf(_SC_PHYS_PAGES) * (double)sysconf(_SC_PAGESIZE);
    FILE *file = fopen("/proc/self/cgroup", "r");
    char line[1024];
    while (file && read_line(file, line, sizeof line)) {
        char *memory = strstr(line, ":memory:");
        if (!strncmp(line, "0::", 3))
            bytes = fmin(bytes, group_limit("/sys/fs/cgroup", line + 3, "memory.max"));
        else if (memory)
            bytes = fmin(bytes, group_limit("/sys/fs/cgroup/memory", memory + strlen(":memory:"),
                                            "memory.limit_in_bytes"));
    }
    if (file)
        (void)fclose(file);
    return bytes;
}

double nv_process_memory(int processes)
{
    double bytes = node_memory() / processes;
    struct rlimit limit;
    if (getrlimit(RLIMIT_AS, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY)
        bytes = fmin(bytes, (double)limit.rlim_cur);
    return bytes;
}
