/* What the machine allows a process. */
#ifndef NATVI_BASE_MEMORY_H
#define NATVI_BASE_MEMORY_H

/* In bytes, for one of `processes` that share the node equally. */
double nv_process_memory(int processes);

#endif
