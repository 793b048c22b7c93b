/* Compiled twins of the solver's linear algebra: summing factors, eliminating a slice, and inverting.
 *
 * At a few hundred rows LAPACK spends much of its time packing, and cannot skip the zeros that we know of.
 * The numpy versions in `estimation/solver` define the results; a test holds the two together. Every array
 * is C-contiguous, results are written into the last ones, and no index is trusted.
 */
#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <math.h>
#include <stdint.h>
#include <string.h>

/* `compiled.py` ignores a build of another version. */
enum { VERSION = 3, PAD = 8, MOST_ARRAYS = 10 };

/* Two square matrices or more, padded to whole tiles. */
typedef struct {
    int size, padded;
    size_t stride;
    double *u, *b, *panel, *reciprocals, *vector, *spare;
    int *starts; /* for each column of b, the row above which it is zero */
    int *ends;   /* for each row of b, the column from which it is zero */
    void *memory;
} Work;

/* Part of the upper triangle of two slices' Gram matrix, as rows and columns, and their values. */
typedef struct {
    const int32_t *places;
    const double *values;
    Py_ssize_t count;
} Entries;

typedef struct {
    const double *rows, *information, *weights;
    const int32_t *targets;
    int depth, width, axes;
    uint32_t places;
    size_t stride;
    double *scratch;
    void *memory;
} Gram;

typedef enum { TIMES_BANDED, UPPER_OF_BANDED, TIMES_LOWER, UPPER_OF_LOWER } Product;

typedef struct {
    int lanes;
    int (*factorize)(const Work *);
    void (*substitute)(const Work *);
    void (*square)(const Work *, double, double *);
    void (*solve_vector)(const Work *, double *, double *);
    void (*carry)(const Work *, const double *, double *);
    void (*add_gram)(const Gram *, double *);
    void (*couple)(const Entries *, int, int, const double *, double *, int);
    void (*multiply)(const Work *, Product, const double *, const double *, double *);
} Loops;

static inline int round_up(int count) { return (count + PAD - 1) / PAD * PAD; }

static inline int first_row(const Work *w, int left, int count) {
    int first = w->size;
    for (int j = left; j < left + count && j < w->size; j++) first = w->starts[j] < first ? w->starts[j] : first;
    return first;
}

#define PASTE(a, b) a##b
#define JOIN(a, b) PASTE(a, b)

#define LANES 2
#define ROWS 4
#define TARGET
#include "_tiles.h"

#ifdef __x86_64__
#define LANES 4
#define ROWS 4
#define TARGET __attribute__((target("avx2,fma")))
#include "_tiles.h"

#define LANES 8
#define ROWS 8
#define TARGET __attribute__((target("avx512f,fma")))
#include "_tiles.h"
#endif

static const Loops *loops = &loops2;

static void choose_loops(long most_lanes) {
    loops = &loops2;
#ifdef __x86_64__
    if (most_lanes >= 4 && __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) loops = &loops4;
    if (most_lanes >= 8 && __builtin_cpu_supports("avx512f")) loops = &loops8;
#endif
}

/* Starts `u` as an upper triangle, and as many further matrices as zeros. Returns 0 without memory. */
static int begin(Work *w, const double *upper, int size, int further) {
    const size_t padded = round_up(size), stride = padded | PAD; /* an odd number of cache lines */
    w->size = size, w->padded = padded, w->stride = stride;
    if (!(w->memory = malloc((((1 + further) * padded + PAD + 3) * stride + PAD) * sizeof(double)))) return 0;
    w->u = (double *)(((uintptr_t)w->memory + 63) / 64 * 64);
    w->b = w->u + padded * stride, w->spare = w->b + padded * stride, w->panel = w->b + further * padded * stride;
    w->reciprocals = w->panel + PAD * stride, w->vector = w->reciprocals + stride;
    w->starts = (int *)(w->vector + stride), w->ends = w->starts + padded;
    for (size_t i = 0; i < padded; i++) {
        double *row = w->u + i * stride;
        memset(row + i / PAD * PAD, 0, PAD * sizeof *row);
        memset(row + padded - PAD, 0, PAD * sizeof *row);
        if (i < (size_t)size) memcpy(row + i, upper + i * size + i, (size - i) * sizeof *row);
        else row[i] = 1;
        w->starts[i] = size;
    }
    memset(w->b, 0, further * padded * stride * sizeof *w->b);
    return 1;
}

static void take_reciprocals(const Work *w) {
    for (int i = 0; i < w->padded; i++) w->reciprocals[i] = 1 / w->u[i * w->stride + i];
}

/* b = U^-T, from zeros. */
static void invert_factor(const Work *w) {
    for (int i = 0; i < w->padded; i++) w->b[i * w->stride + i] = 1, w->starts[i] = i;
    loops->substitute(w);
}

/* Adds one value to `b`, and keeps track of where its columns start. */
static inline void join(const Work *w, size_t row, size_t column, double value) {
    if (value == 0) return;
    w->b[row * w->stride + column] += value;
    if ((int)row < w->starts[column]) w->starts[column] = row;
}

/* out = in^T, in blocks that suit the cache. With `mirror`, only below the diagonal. */
static void transpose(const Work *w, const double *in, double *out, int mirror) {
    for (int top = 0; top < w->padded; top += PAD)
        for (int left = 0; left < (mirror ? top + 1 : w->padded); left += PAD)
            for (int i = top; i < top + PAD; i++)
                for (int j = left; j < (mirror && left == top ? i : left + PAD); j++)
                    out[i * w->stride + j] = in[j * w->stride + i];
}

/* The arguments of one call. */

typedef struct {
    Py_buffer views[MOST_ARRAYS];
    Py_ssize_t sizes[MOST_ARRAYS];
    int held;
} Arrays;

static PyObject *release(Arrays *a, PyObject *result) {
    while (a->held) PyBuffer_Release(&a->views[--a->held]);
    return result;
}

static PyObject *misfit(Arrays *a) {
    if (!PyErr_Occurred()) PyErr_SetString(PyExc_ValueError, "the arrays' types or shapes do not fit together");
    return release(a, NULL);
}

/* One letter for each: d for doubles, D for doubles that are written, i for 32-bit integers. */
static int hold(Arrays *a, PyObject *args, const char *kinds) {
    a->held = 0;
    if (PyTuple_Size(args) != (Py_ssize_t)strlen(kinds)) return 0;
    for (; *kinds; kinds++) {
        Py_buffer *view = &a->views[a->held];
        const int flags = PyBUF_C_CONTIGUOUS | PyBUF_FORMAT | (*kinds == 'D' ? PyBUF_WRITABLE : 0);
        if (PyObject_GetBuffer(PyTuple_GetItem(args, a->held), view, flags) < 0) return 0;
        a->held++;
        if (strcmp(view->format, *kinds == 'i' ? "i" : "d")) return 0;
        a->sizes[a->held - 1] = view->len / view->itemsize;
    }
    return 1;
}

#define DATA(index) (a.views[index].buf)
#define AXES(index) (a.views[index].ndim)
#define SHAPE(index, axis) (a.views[index].shape[axis])

/* The kernels */

/* (hessian, gradient, places, values, places, values) -> (factor, offset, next hessian, next gradient)
 *
 * Only upper triangles are written. The last two are empty for the newest slice.
 * Returns gradient . offset, or None unless positive definite.
 */
static PyObject *eliminate(PyObject *module, PyObject *args) {
    Arrays a;
    if (!hold(&a, args, "ddididDDDD")) return misfit(&a);
    const Py_ssize_t *sizes = a.sizes, n = sizes[1], next = sizes[9];
    if (!n || sizes[0] != n * n || sizes[2] != 2 * sizes[3] || sizes[4] != 2 * sizes[5] || sizes[6] != n * n ||
        sizes[7] != n || (next && next != n) || sizes[8] != next * next)
        return misfit(&a);
    const Entries parts[] = {{DATA(2), DATA(3), sizes[3]}, {DATA(4), DATA(5), sizes[5]}};
    double *factor = DATA(6), *next_hessian = DATA(8), *next_gradient = DATA(9), change = 0;
    const size_t size = n;
    Work w;
    if (!begin(&w, DATA(0), n, next > 0)) return release(&a, PyErr_NoMemory());
    memcpy(w.vector, DATA(1), n * sizeof(double));
    memset(next_gradient, 0, next * sizeof(double));
    for (const Entries *part = parts; part < parts + 2; part++)
        for (Py_ssize_t at = 0; at < part->count; at++) {
            const size_t row = part->places[2 * at], column = part->places[2 * at + 1];
            const double value = part->values[at];
            if (row >= size) continue;
            if (column < size) w.u[row * w.stride + column] += value;
            else if (column == 2 * size) w.vector[row] += value;
            else if (column - size < (size_t)next) join(&w, row, column - size, value);
        }
    const int definite = loops->factorize(&w);
    if (definite) {
        loops->solve_vector(&w, w.vector, DATA(7));
        for (size_t i = 0; i < size; i++) {
            change -= w.vector[i] * w.vector[i];
            memcpy(factor + i * size + i, w.u + i * w.stride + i, (size - i) * sizeof *factor);
        }
    }
    if (definite && next) {
        loops->substitute(&w);
        loops->carry(&w, w.vector, next_gradient);
        loops->square(&w, -1, next_hessian);
        for (Py_ssize_t at = 0; at < parts[1].count; at++) {
            const size_t row = parts[1].places[2 * at] - size, column = parts[1].places[2 * at + 1] - size;
            if (row >= size) continue;
            if (column < size) next_hessian[row * size + column] += parts[1].values[at];
            else if (column == size) next_gradient[row] += parts[1].values[at];
        }
    }
    free(w.memory);
    return release(&a, definite ? PyFloat_FromDouble(change) : Py_NewRef(Py_None));
}

/* (factor) -> the upper triangle of the inverse of factor^T factor */
static PyObject *invert(PyObject *module, PyObject *args) {
    Arrays a;
    if (!hold(&a, args, "dD") || AXES(0) != 2 || SHAPE(0, 0) != SHAPE(0, 1) || a.sizes[0] != a.sizes[1])
        return misfit(&a);
    Work w;
    if (!begin(&w, DATA(0), SHAPE(0, 0), 1)) return release(&a, PyErr_NoMemory());
    take_reciprocals(&w);
    invert_factor(&w);
    for (size_t i = 0; i < (size_t)w.size; i++) memset((double *)DATA(1) + i * w.size, 0, i * sizeof(double));
    loops->square(&w, 1, DATA(1));
    free(w.memory);
    return release(&a, Py_NewRef(Py_None));
}

/* (factor, places and values of the cross block C, the next slice's covariance P) -> this slice's, both upper
 *
 * With V = factor^-T and W = V C^T, it is V^T (I + W P W^T) V.
 */
static PyObject *earlier_covariance(PyObject *module, PyObject *args) {
    Arrays a;
    if (!hold(&a, args, "diddD") || AXES(0) != 2 || SHAPE(0, 0) != SHAPE(0, 1) || a.sizes[1] != 2 * a.sizes[2] ||
        a.sizes[3] != a.sizes[0] || a.sizes[4] != a.sizes[0])
        return misfit(&a);
    const size_t size = SHAPE(0, 0);
    const int32_t *places = DATA(1);
    const double *values = DATA(2), *next = DATA(3);
    double *out = DATA(4);
    Work w;
    if (!begin(&w, DATA(0), size, 3)) return release(&a, PyErr_NoMemory());
    double *side = w.spare, *middle = side + w.padded * w.stride;
    for (Py_ssize_t at = 0; at < a.sizes[2]; at++) {
        const size_t row = places[2 * at], column = places[2 * at + 1] - size;
        if (row < size && column < size) join(&w, row, column, values[at]);
    }
    for (int row = w.padded - 1, end = size; row >= 0; w.ends[row--] = end)
        while (end && w.starts[end - 1] > row) end--;
    take_reciprocals(&w);
    loops->substitute(&w);
    transpose(&w, w.b, side, 0);
    for (size_t i = 0; i < size; i++) memcpy(middle + i * w.stride + i, next + i * size + i, (size - i) * sizeof *next);
    transpose(&w, middle, middle, 1);
    loops->multiply(&w, TIMES_BANDED, middle, side, w.b);
    loops->multiply(&w, UPPER_OF_BANDED, side, w.b, middle);
    for (size_t i = 0; i < size; i++) middle[i * w.stride + i] += 1;
    transpose(&w, middle, middle, 1);

    memset(w.b, 0, w.padded * w.stride * sizeof *w.b);
    invert_factor(&w);
    loops->multiply(&w, TIMES_LOWER, middle, w.b, side);
    loops->multiply(&w, UPPER_OF_LOWER, side, w.b, middle);
    for (size_t i = 0; i < size; i++) {
        memset(out + i * size, 0, i * sizeof *out);
        memcpy(out + i * size + i, middle + i * w.stride + i, (size - i) * sizeof *out);
    }
    free(w.memory);
    return release(&a, Py_NewRef(Py_None));
}

/* (places, values, columns [dof, ...]) -> the cross block, or its transpose, times the columns */
static PyObject *couple(PyObject *args, int back) {
    Arrays a;
    if (!hold(&a, args, "iddD") || a.sizes[0] != 2 * a.sizes[1] || !AXES(2) || !SHAPE(2, 0) || a.sizes[2] != a.sizes[3])
        return misfit(&a);
    const Entries cross = {DATA(0), DATA(1), a.sizes[1]};
    memset(DATA(3), 0, a.views[3].len);
    loops->couple(&cross, SHAPE(2, 0), back, DATA(2), DATA(3), a.sizes[2] / SHAPE(2, 0));
    return release(&a, Py_NewRef(Py_None));
}

static PyObject *to_later(PyObject *module, PyObject *args) { return couple(args, 0); }

static PyObject *to_earlier(PyObject *module, PyObject *args) { return couple(args, 1); }

/* (factor, places and values of the cross block C, offset, next step) -> offset - (factor^T factor)^-1 C^T next step */
static PyObject *earlier_step(PyObject *module, PyObject *args) {
    Arrays a;
    if (!hold(&a, args, "didddD")) return misfit(&a);
    const Py_ssize_t *sizes = a.sizes, n = sizes[3];
    if (sizes[0] != n * n || sizes[1] != 2 * sizes[2] || sizes[4] != n || sizes[5] != n) return misfit(&a);
    double *pull = calloc(2 * n + 1, sizeof(double)), *step = DATA(5);
    if (!pull) return release(&a, PyErr_NoMemory());
    const Work w = {.size = n, .stride = n, .u = DATA(0), .reciprocals = pull + n};
    for (Py_ssize_t i = 0; i < n; i++) w.reciprocals[i] = 1 / w.u[i * n + i];
    loops->couple(&(Entries){DATA(1), DATA(2), sizes[2]}, n, 1, DATA(4), pull, 1);
    loops->solve_vector(&w, pull, step);
    for (Py_ssize_t i = 0; i < n; i++) step[i] += ((double *)DATA(3))[i];
    free(pull);
    return release(&a, Py_NewRef(Py_None));
}

/* Room for the rows, the weighted rows, a panel of their product and, unless it is diagonal, the information. */
static int begin_gram(Gram *g, size_t depth, int diagonal) {
    g->stride = round_up(diagonal || g->width > g->depth ? g->width : g->depth);
    g->memory = calloc(((3 - diagonal) * round_up(depth) + PAD) * g->stride + PAD, sizeof(double));
    g->scratch = (double *)(((uintptr_t)g->memory + 63) / 64 * 64);
    return g->memory != NULL;
}

/* (targets [B, ...], rows [K, B, D, W], information [K or 1, B or 1, D, D]) -> added to values [K, places] */
static PyObject *add_factors(PyObject *module, PyObject *args) {
    Arrays a;
    if (!hold(&a, args, "iddD") || AXES(1) != 4 || AXES(2) < 2 || AXES(2) > 4 || AXES(3) != 2) return misfit(&a);
    const Py_ssize_t times = SHAPE(1, 0), batch = SHAPE(1, 1), depth = SHAPE(1, 2), width = SHAPE(1, 3);
    const Py_ssize_t own_times = AXES(2) > 3 ? SHAPE(2, 0) : 1, own_batch = AXES(2) > 2 ? SHAPE(2, AXES(2) - 3) : 1;
    const Py_ssize_t triangle = width * (width + 1) / 2;
    if (a.sizes[0] != batch * triangle || SHAPE(3, 0) != times || (own_times != 1 && own_times != times) ||
        (own_batch != 1 && own_batch != batch) || a.sizes[2] != own_times * own_batch * depth * depth)
        return misfit(&a);
    Gram g = {.depth = depth, .width = width, .places = SHAPE(3, 1)};
    if (!begin_gram(&g, depth, 0)) return release(&a, PyErr_NoMemory());
    for (Py_ssize_t k = 0; k < times; k++)
        for (Py_ssize_t b = 0; b < batch; b++) {
            g.targets = (int32_t *)DATA(0) + b * triangle;
            g.rows = (double *)DATA(1) + (k * batch + b) * depth * width;
            g.information = (double *)DATA(2) + (k % own_times * own_batch + b % own_batch) * depth * depth;
            loops->add_gram(&g, (double *)DATA(3) + k * g.places);
        }
    free(g.memory);
    return release(&a, Py_NewRef(Py_None));
}

/* (targets, rows [M, D, W], weights [M], intervals [M]) -> added to values [K, places] */
static PyObject *add_samples(PyObject *module, PyObject *args) {
    Arrays a;
    if (!hold(&a, args, "iddiD") || AXES(1) != 3 || AXES(4) != 2) return misfit(&a);
    const Py_ssize_t count = SHAPE(1, 0), axes = SHAPE(1, 1), width = SHAPE(1, 2);
    if (a.sizes[0] != width * (width + 1) / 2 || a.sizes[2] != count || a.sizes[3] != count) return misfit(&a);
    const int32_t *intervals = DATA(3);
    for (Py_ssize_t m = 0; m < count; m++)
        if (intervals[m] < 0 || intervals[m] >= SHAPE(4, 0)) return misfit(&a);
    Gram g = {.targets = DATA(0), .width = width, .axes = axes, .places = SHAPE(4, 1)};
    if (!begin_gram(&g, count * axes, 1)) return release(&a, PyErr_NoMemory());
    for (Py_ssize_t first = 0, last = 0; first < count; first = last) {
        while (last < count && intervals[last] == intervals[first]) last++;
        g.rows = (double *)DATA(1) + first * axes * width, g.weights = (double *)DATA(2) + first;
        g.depth = (last - first) * axes;
        loops->add_gram(&g, (double *)DATA(4) + (size_t)intervals[first] * g.places);
    }
    free(g.memory);
    return release(&a, Py_NewRef(Py_None));
}

/* Uses the widest vectors that the processor has, of at most so many doubles. Returns their width. */
static PyObject *limit_lanes(PyObject *module, PyObject *most) {
    const long lanes = PyLong_AsLong(most);
    if (PyErr_Occurred()) return NULL;
    choose_loops(lanes);
    return PyLong_FromLong(loops->lanes);
}

#define METHOD(name) {#name, name, METH_VARARGS, NULL}

static PyMethodDef methods[] = {
    METHOD(eliminate),
    METHOD(invert),
    METHOD(earlier_covariance),
    METHOD(earlier_step),
    METHOD(to_later),
    METHOD(to_earlier),
    METHOD(add_factors),
    METHOD(add_samples),
    {"limit_lanes", limit_lanes, METH_O, NULL},
    {NULL, NULL, 0, NULL},
};

static struct PyModuleDef definition = {PyModuleDef_HEAD_INIT, "_algebra", NULL, 0, methods};

PyMODINIT_FUNC PyInit__algebra(void) {
    PyObject *module = PyModule_Create(&definition);
    choose_loops(PAD);
    if (module && PyModule_AddIntConstant(module, "VERSION", VERSION) < 0) Py_CLEAR(module);
    return module;
}
