#include "progress.h"

#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#define ERASE_TO_END "\033[K"
#define SECONDS_BETWEEN_BARS 0.1
#define MOST_SECONDS_BETWEEN_LINES 30.0

enum {
    BAR_WIDTH = 16,
    USUAL_COLUMNS = 80
};

progress progress_begin(bool quiet)
{
    const char *kind = getenv("TERM");
    const bool dumb = kind && strcmp(kind, "dumb") == 0;
    return (progress){.quiet = quiet,
                      .terminal = isatty(STDERR_FILENO) && !dumb,
                      .start = MPI_Wtime(),
                      .interval = 1};
}

void progress_erase(progress *display)
{
    if (display->bar_showing)
        fputs("\r" ERASE_TO_END, stderr);
    display->bar_showing = false;
}

/* How much of `line` fits without wrapping, in whole UTF-8 characters. */
static int visible_bytes(const char *line)
{
    struct winsize window = {0};
    const bool known = ioctl(STDERR_FILENO, TIOCGWINSZ, &window) == 0 && window.ws_col > 0;
    size_t length = strnlen(line, (known ? window.ws_col : USUAL_COLUMNS) - 1U);
    while (length > 0 && ((unsigned char)line[length] & 0xC0U) == 0x80U)
        length--;
    return (int)length;
}

static void draw_bar(int percent, const char *text)
{
    char bar[BAR_WIDTH + 1] = {0};
    for (int i = 0; i < BAR_WIDTH; i++)
        bar[i] = i < percent * BAR_WIDTH / 100 ? '#' : '.';
    char line[512];
    (void)snprintf(line, sizeof line, "[%s] %3d%%  %.400s", bar, percent, text);
    fprintf(stderr, "\r%.*s" ERASE_TO_END, visible_bytes(line), line);
}

static void show_progress(progress *display, const natvi_event *event)
{
    const double seconds = MPI_Wtime() - display->start;
    if (seconds < display->due)
        return;
    int percent = event->fraction >= 1 ? 100 : 0;
    if (event->fraction > 0 && event->fraction < 1)
        percent = (int)(100 * event->fraction);
    if (display->terminal) {
        draw_bar(percent, event->text);
        display->bar_showing = true;
        display->due = seconds + SECONDS_BETWEEN_BARS;
        return;
    }
    fprintf(stderr, "[%7.1f s] %3d%%  %s\n", seconds, percent, event->text);
    display->due = seconds + display->interval;
    display->interval *= 2;
    if (display->interval > MOST_SECONDS_BETWEEN_LINES)
        display->interval = MOST_SECONDS_BETWEEN_LINES;
}

void progress_show(const natvi_event *event, void *context)
{
    progress *display = context;
    const bool warning = event->kind == NATVI_EVENT_WARNING;
    if (display->quiet && !warning)
        return;
    if (event->kind == NATVI_EVENT_PROGRESS) {
        show_progress(display, event);
        return;
    }
    progress_erase(display);
    fprintf(stderr, "%s%s\n", warning ? "warning: " : "", event->text);
}
