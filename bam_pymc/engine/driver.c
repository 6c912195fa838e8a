/* The entry points. `kernels`, the table of generated functions, is defined above this text. */

/* Mirrored by `_Machine` in native.py. The first `size` values of `w` are x, and the backward
   pass uses the first `active` values of `g`. */
typedef struct {
    double *w, *g;
    const int *tables, *prepare, *forward, *report, *backward;
    int64_t size, active, scalar;
} machine;

/* A stage is a list of calls, each [kernel, number of arguments, arguments...], ended by -1. */
static void run(const machine *m, const int *call) {
    for (; call[0] >= 0; call += 2 + call[1]) kernels[call[0]](m->w, m->g, call + 2, m->tables);
}

void prepare(const machine *m) { run(m, m->prepare); }

double differentiate(const machine *m) {
    run(m, m->forward);
    memset(m->g, 0, m->active * sizeof(double));
    m->g[m->scalar] = 1;
    run(m, m->backward);
    return m->w[m->scalar];
}

/* Each of the `count` requests is [table of addresses, its length, destination]. */
void outputs(const machine *m, int64_t rows, const double *x, int64_t count, const uint64_t *ask) {
    for (int64_t row = 0; row < rows; row++) {
        memcpy(m->w, x + row * m->size, m->size * sizeof(double));
        run(m, m->forward);
        run(m, m->report);
        for (const uint64_t *r = ask; r < ask + 3 * count; r += 3) {
            double *to = (double *)(uintptr_t)r[2] + row * r[1];
            for (uint64_t i = 0; i < r[1]; i++) to[i] = m->w[m->tables[r[0] + i]];
        }
    }
}
