#include "harness.h"

#include "base/log.h"

#include <string.h>

static void transcribe(const natvi_event *event, void *context)
{
    const char *kinds[] = {[NATVI_EVENT_PROGRESS] = "progress",
                           [NATVI_EVENT_NOTE] = "note",
                           [NATVI_EVENT_WARNING] = "warning"};
    const char **heard = context;
    *heard = nv_format(test_arena, "%s%s %g %s;", *heard, kinds[event->kind], event->fraction,
                       event->text);
}

static void say_three_things(nv_log *log)
{
    nv_note(log, "%d ranks", 2);
    nv_progress(log, 0.25, "step %d", 1);
    nv_warn(log, "%s", "100%s");
}

static void the_listener_hears_everything_in_order(void)
{
    const char *heard = "";
    say_three_things(NULL);
    say_three_things(&(nv_log){.arena = test_arena, .listener = transcribe, .context = &heard});
    CU_ASSERT_STRING_EQUAL(heard, "note 0 2 ranks;progress 0.25 step 1;warning 0 100%s;");
}

static void notes_and_warnings_are_kept_without_a_listener(void)
{
    nv_log log = {.arena = test_arena};
    say_three_things(&log);
    CU_ASSERT(log.first->kind == NATVI_EVENT_NOTE && log.last->kind == NATVI_EVENT_WARNING);
    CU_ASSERT(log.first->next == log.last && !log.last->next);
    CU_ASSERT_STRING_EQUAL(log.first->text, "2 ranks");
    CU_ASSERT_STRING_EQUAL(log.last->text, "100%s");
}

static void a_warning_is_heard_even_if_it_cannot_be_kept(void)
{
    const char *heard = "";
    nv_log log = {
        .arena = &(nv_arena){.counting = true}, .listener = transcribe, .context = &heard};
    nv_warn(&log, "low");
    CU_ASSERT_STRING_EQUAL(heard, "warning 0 low;");
    CU_ASSERT_PTR_NULL(log.first);
}

static void a_long_line_is_cut(void)
{
    nv_log log = {.arena = test_arena};
    nv_note(&log, "%-5000s", "start");
    CU_ASSERT(strncmp(log.first->text, "start", 5) == 0 && strlen(log.first->text) == 1023);
}

int main(void)
{
    const test_case tests[] = {TEST(the_listener_hears_everything_in_order),
                               TEST(notes_and_warnings_are_kept_without_a_listener),
                               TEST(a_warning_is_heard_even_if_it_cannot_be_kept),
                               TEST(a_long_line_is_cut),
                               {0}};
    return run_suite("log", tests);
}
