/* setcontext makes a system call, and so does longjmp under AddressSanitizer. So the first only
 * enters a new stack, and the compiler's own jumps do the switching. */
#include "tests/simulation/fiber.h"

#include <errno.h>
#include <link.h>
#include <sanitizer/asan_interface.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <ucontext.h>

#include "tests/simulation/world.h"

enum {
    STACK_SIZE = 1 << 20,
    GUARD_SIZE = 1 << 16
};

/* For what leaves by a jump, before which the sanitizer would wipe its picture of the stack. */
#define UNINSTRUMENTED __attribute__((no_sanitize_address))

typedef void *jump_buffer[5];

struct stack {
    const void *bottom;
    size_t size;
    void *sanitizer_state;
};

struct fiber {
    struct stack stack;
    jump_buffer start; /* the foot of the stack, from which it can be used again */
    jump_buffer place;
    void (*run)(void); /* NULL once it has begun */
    int saved_errno;
    char *deepest; /* its frames end here */
    struct fiber *next_spare;
    char locals[];
};

static struct stack home_stack;
static jump_buffer home;
static struct fiber *running;
static struct fiber *spares;

/* The program's thread-local variables, and the fiber whose values they hold. */
static struct {
    char *block;
    char *initial;
    size_t size;
    struct fiber *owner;
} locals;

static void announce_switch(struct stack *from, const struct stack *to)
{
#ifdef __SANITIZE_ADDRESS__
    __sanitizer_start_switch_fiber(&from->sanitizer_state, to->bottom, to->size);
#else
    (void)from;
    (void)to;
#endif
}

static void confirm_switch(struct stack *from, const struct stack *to)
{
#ifdef __SANITIZE_ADDRESS__
    __sanitizer_finish_switch_fiber(to->sanitizer_state, &from->bottom, &from->size);
#else
    (void)from;
    (void)to;
#endif
}

static void *allocate(size_t size)
{
    void *memory = calloc(1, size);
    if (memory == NULL) {
        violate(MODEL_IS_COMPLETE, "out of memory");
    }
    return memory;
}

/* The program itself comes first. */
static int find_locals(struct dl_phdr_info *program, size_t size, void *unused)
{
    (void)size;
    (void)unused;
    for (size_t i = 0; i < program->dlpi_phnum; i++) {
        if (program->dlpi_phdr[i].p_type == PT_TLS) {
            locals.block = program->dlpi_tls_data;
            locals.size = program->dlpi_phdr[i].p_memsz;
            locals.initial = memcpy(allocate(locals.size), locals.block, locals.size);
        }
    }
    return 1;
}

__attribute__((noinline)) UNINSTRUMENTED static void jump(jump_buffer target)
{
    __builtin_longjmp(target, 1);
}

UNINSTRUMENTED static void go_home(void)
{
    announce_switch(&running->stack, &home_stack);
    jump(home);
}

UNINSTRUMENTED static void stand_at_foot(void)
{
    confirm_switch(&home_stack, &running->stack);
    if (__builtin_setjmp(running->start) == 0) {
        go_home();
    }
    confirm_switch(&home_stack, &running->stack);
    void (*run)(void) = running->run;
    running->run = NULL;
    run();
}

static void enter_new_stack(void)
{
    static ucontext_t context; /* this frame is left without returning */
    char *stack = mmap(NULL, GUARD_SIZE + STACK_SIZE, PROT_READ | PROT_WRITE,
                       MAP_PRIVATE | MAP_ANONYMOUS | MAP_STACK, -1, 0);
    if (stack == MAP_FAILED || mprotect(stack, GUARD_SIZE, PROT_NONE) != 0 ||
        getcontext(&context) != 0) {
        violate(MODEL_IS_COMPLETE, "cannot make a stack");
    }
    running->stack = (struct stack){.bottom = stack + GUARD_SIZE, .size = STACK_SIZE};
    context.uc_stack = (stack_t){.ss_sp = stack + GUARD_SIZE, .ss_size = STACK_SIZE};
    context.uc_link = NULL;
    makecontext(&context, stand_at_foot, 0);
    announce_switch(&home_stack, &running->stack);
    (void)setcontext(&context);
}

struct fiber *fiber_create(void (*run)(void))
{
    if (locals.block == NULL) {
        (void)dl_iterate_phdr(find_locals, NULL);
    }
    struct fiber *fiber = spares != NULL ? spares : allocate(sizeof *fiber + locals.size);
    spares = fiber->next_spare;
    fiber->run = run;
    if (fiber->deepest != NULL) {
        const char *top = (const char *)fiber->stack.bottom + STACK_SIZE;
        ASAN_UNPOISON_MEMORY_REGION(fiber->deepest, (size_t)(top - fiber->deepest));
    }
    memcpy(fiber->locals, locals.initial, locals.size);
    return fiber;
}

UNINSTRUMENTED static void visit(void)
{
    if (__builtin_setjmp(home) != 0) {
        confirm_switch(&running->stack, &home_stack);
    } else if (running->stack.bottom == NULL) {
        enter_new_stack();
    } else {
        announce_switch(&home_stack, &running->stack);
        jump(running->run != NULL ? running->start : running->place);
    }
}

void fiber_resume(struct fiber *fiber)
{
    if (locals.owner != fiber) {
        if (locals.owner != NULL) {
            memcpy(locals.owner->locals, locals.block, locals.size);
        }
        memcpy(locals.block, fiber->locals, locals.size);
        locals.owner = fiber;
    }
    running = fiber;
    if (fiber->stack.bottom == NULL) {
        visit();
    }
    visit();
}

UNINSTRUMENTED void fiber_suspend(void)
{
    running->saved_errno = errno;
    running->deepest = __builtin_frame_address(0);
    if (__builtin_setjmp(running->place) == 0) {
        go_home();
    }
    confirm_switch(&home_stack, &running->stack);
    errno = running->saved_errno;
}

void fiber_drop(struct fiber *fiber)
{
    if (locals.owner == fiber) {
        locals.owner = NULL;
    }
    fiber->next_spare = spares;
    spares = fiber;
}
