/* Linked into every program of a sanitizer build. Open MPI unloads its components before the leak
 * report, which could then not tell their leaks from natvi's. This keeps them loaded. */
#include <dlfcn.h>

int dlclose(void *handle)
{
    (void)handle;
    return 0;
}
