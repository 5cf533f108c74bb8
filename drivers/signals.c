#include "signals.h"

#include <signal.h>
#include <stdatomic.h>
#include <stdbool.h>

static atomic_bool stop_requested;
static natvi_job *_Atomic running_job;

static void request_stop(int number)
{
    (void)number;
    stop_requested = true;
    natvi_job *job = running_job;
    if (job)
        natvi_job_request_stop(job);
}

static void handle(int number, void (*handler)(int), unsigned flags)
{
    struct sigaction action = {.sa_handler = handler, .sa_flags = (int)(SA_RESTART | flags)};
    sigemptyset(&action.sa_mask);
    sigaction(number, &action, NULL);
}

void signals_survive_failed_writes(void)
{
    handle(SIGPIPE, SIG_IGN, 0);
    handle(SIGXFSZ, SIG_IGN, 0);
}

void signals_catch_stops(void)
{
    handle(SIGUSR1, request_stop, 0);
    handle(SIGTERM, request_stop, 0);
    handle(SIGINT, request_stop, SA_RESETHAND);
}

void signals_forward_to(natvi_job *job)
{
    running_job = job;
    if (job && stop_requested)
        natvi_job_request_stop(job);
}
