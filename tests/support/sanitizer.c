/* How AddressSanitizer runs in the test programs, and in the programs that they start. */
#ifdef __SANITIZE_ADDRESS__

#include <dlfcn.h>
#include <link.h>
#include <sanitizer/asan_interface.h>
#include <stdbool.h>

/* GCC 12's ASan guesses the extent of a loaded library's thread-local storage, now and then
 * wrongly, and its leak check then crashes. Without the guess it still finds that storage, on the
 * heap. SIGILL is how a failed UBSan check ends, and the report gives its line. */
const char *__asan_default_options(void)
{
    return "intercept_tls_get_addr=0:handle_sigill=1";
}

/* The leak check looks for pointers in every library that dl_iterate_phdr lists, and spends most of
 * its time on the megabytes of tables in ASan's own. So that library is listed without its writable
 * segments. Having fewer places to find a pointer in cannot hide a leak.
 *
 * ASan asks for the list before it is ready, so none of this may be instrumented or intercepted. */
#define UNCHECKED __attribute__((no_sanitize("address", "undefined")))

enum {
    MOST_SEGMENTS = 32
};

typedef int library_visitor(struct dl_phdr_info *library, size_t size, void *argument);

struct visit {
    library_visitor *visitor;
    void *argument;
};

UNCHECKED static bool is_asan(const struct dl_phdr_info *library)
{
    for (int i = 0; i < library->dlpi_phnum; i++) {
        const ElfW(Phdr) *segment = &library->dlpi_phdr[i];
        ElfW(Addr) start = library->dlpi_addr + segment->p_vaddr;
        if (segment->p_type == PT_LOAD &&
            (ElfW(Addr))__asan_get_report_pc - start < segment->p_memsz) {
            return library->dlpi_name[0] != '\0'; /* unless it is part of the program */
        }
    }
    return false;
}

UNCHECKED static int visit_library(struct dl_phdr_info *library, size_t size, void *argument)
{
    const struct visit *visit = argument;
    if (!is_asan(library) || library->dlpi_phnum > MOST_SEGMENTS) {
        return visit->visitor(library, size, visit->argument);
    }
    ElfW(Phdr) segments[MOST_SEGMENTS];
    for (int i = 0; i < library->dlpi_phnum; i++) {
        segments[i] = library->dlpi_phdr[i];
        segments[i].p_flags &= ~(ElfW(Word))PF_W;
    }
    struct dl_phdr_info read_only = *library;
    read_only.dlpi_phdr = segments;
    return visit->visitor(&read_only, sizeof read_only, visit->argument);
}

UNCHECKED int dl_iterate_phdr(library_visitor *visitor, void *argument)
{
    /* First set as ASan starts, when there is only one thread. */
    static int (*iterate)(library_visitor *, void *);
    if (iterate == NULL) {
        *(void **)&iterate = dlsym(RTLD_NEXT, "dl_iterate_phdr");
    }
    return iterate(visit_library, &(struct visit){visitor, argument});
}

#endif
