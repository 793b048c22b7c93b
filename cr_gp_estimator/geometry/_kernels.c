/* Compiled twins of the geometry functions that a live step calls most.
 *
 * On a handful of poses numpy spends its time dispatching, not computing. The Python versions define the
 * results and explain the maths; a test holds the two together. The table at the end gives each kernel's
 * shapes, in the notation of `_calls.h`.
 */
#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <float.h>
#include <math.h>
#include <stdint.h>
#include <string.h>

#include "_calls.h"

/* `compiled.py` ignores a build of another version. */
enum { VERSION = 6, TERMS = 32, STATE = 28, STRAIN = 16, DOF = 18, COLUMNS = 2 * DOF };

/* Where the loader can choose at run time, the heavy kernels are also built for wider vectors. */
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
#define WIDE __attribute__((flatten, target_clones("avx512f", "avx2", "default")))
#else
#define WIDE
#endif

#define KERNEL(name) static void name##_row(double **a, const Py_ssize_t *sizes)

typedef double Mat6[6][6];

/* The power series of `jacobians.py`, which hands them over as it is imported. */
static double right[8 * TERMS], right_inverse[8 * TERMS];

/* SE(3) */

static void cross(const double *a, const double *b, double *out) {
    out[0] = a[1] * b[2] - a[2] * b[1];
    out[1] = a[2] * b[0] - a[0] * b[2];
    out[2] = a[0] * b[1] - a[1] * b[0];
}

static double norm2(const double *v) { return v[0] * v[0] + v[1] * v[1] + v[2] * v[2]; }

/* out = v + first * phi x v + second * phi x (phi x v) */
static void sweep(const double *phi, double first, double second, const double *v, double *out) {
    double once[3], twice[3];
    cross(phi, v, once);
    cross(phi, once, twice);
    for (int i = 0; i < 3; i++) out[i] = v[i] + first * once[i] + second * twice[i];
}

static void make_pose(const double *phi, double first, double second, const double *position, double *pose) {
    for (int j = 0; j < 3; j++) {
        double unit[3] = {j == 0, j == 1, j == 2}, column[3];
        sweep(phi, first, second, unit, column);
        for (int i = 0; i < 3; i++) pose[4 * i + j] = column[i];
        pose[4 * j + 3] = position[j];
        pose[12 + j] = 0;
    }
    pose[15] = 1;
}

static void se3_exp(const double *xi, double *pose) {
    double squared = norm2(xi + 3), angle = sqrt(fmax(squared, 1e-300)), position[3];
    double first = sin(angle) / angle, half = sin(angle / 2) / angle, second = 2 * half * half;
    sweep(xi + 3, second, squared < 1e-4 ? 1. / 6 - squared / 120 : (1 - first) / squared, xi, position);
    make_pose(xi + 3, first, second, position, pose);
}

static void quaternion(const double *m, double *q) {
    const double outer[4][4] = {
        {1 + m[0] - m[5] - m[10], m[1] + m[4], m[2] + m[8], m[9] - m[6]},
        {m[1] + m[4], 1 - m[0] + m[5] - m[10], m[6] + m[9], m[2] - m[8]},
        {m[2] + m[8], m[6] + m[9], 1 - m[0] - m[5] + m[10], m[4] - m[1]},
        {m[9] - m[6], m[2] - m[8], m[4] - m[1], 1 + m[0] + m[5] + m[10]},
    };
    int best = 0;
    for (int i = 1; i < 4; i++)
        if (outer[i][i] > outer[best][best]) best = i;
    const double *row = outer[best];
    double norm = copysign(sqrt(norm2(row) + row[3] * row[3]), row[3]);
    for (int i = 0; i < 4; i++) q[i] = row[i] / norm;
}

static void se3_log(const double *pose, double *xi) {
    double q[4], position[3] = {pose[3], pose[7], pose[11]};
    quaternion(pose, q);
    double sine = fmax(sqrt(norm2(q)), 1e-150), half = atan2(sine, q[3]), squared = 4 * half * half;
    for (int i = 0; i < 3; i++) xi[3 + i] = 2 * half / sine * q[i];
    double second = squared < 1e-4 ? 1. / 12 + squared / 720 : (1 - half * q[3] / sine) / squared;
    sweep(xi + 3, -0.5, second, position, xi);
}

static void times_exp(const double *pose, const double *xi, double *out) {
    double motion[16];
    se3_exp(xi, motion);
    for (int i = 0; i < 4; i++)
        for (int j = 0; j < 4; j++) {
            out[4 * i + j] = 0;
            for (int k = 0; k < 4; k++) out[4 * i + j] += pose[4 * i + k] * motion[4 * k + j];
        }
}

static void difference(const double *start, const double *end, double *out) {
    double relative[16] = {0};
    for (int i = 0; i < 3; i++)
        for (int k = 0; k < 3; k++) {
            for (int j = 0; j < 3; j++) relative[4 * i + j] += start[4 * k + i] * end[4 * k + j];
            relative[4 * i + 3] += start[4 * k + i] * (end[4 * k + 3] - start[4 * k + 3]);
        }
    se3_log(relative, out);
    for (int i = 0; i < 12; i++) out[6 + i] = end[STRAIN + i] - start[STRAIN + i];
}

/* Jacobians */

static void ad(const double *xi, Mat6 out) {
    memset(out, 0, sizeof(Mat6));
    for (int i = 0; i < 3; i++) {
        int j = (i + 1) % 3, k = (i + 2) % 3;
        out[k][j] = out[k + 3][j + 3] = xi[3 + i];
        out[j][k] = out[j + 3][k + 3] = -xi[3 + i];
        out[k][j + 3] = xi[i];
        out[j][k + 3] = -xi[i];
    }
}

/* out += a @ b, where b and out have six rows of `width`. */
static inline void add_product(Mat6 a, const double *restrict b, double *restrict out, int width) {
    for (int i = 0; i < 6; i++)
        for (int j = 0; j < width; j++) {
            double sum = 0;
            for (int k = 0; k < 6; k++) sum += a[i][k] * b[k * width + j];
            out[i * width + j] += sum;
        }
}

typedef struct {
    double phi[3], weights[8];
    Mat6 ad, matrix;
} Jacobian;

static void jacobian(const double *series, const double *xi, Jacobian *out) {
    double squared = norm2(xi + 3), weights[8] = {0};
    for (int term = TERMS - 1; term >= 0; term--)
        for (int i = 0; i < 8; i++) weights[i] = weights[i] * squared + series[8 * term + i];
    memcpy(out->weights, weights, sizeof weights);
    memcpy(out->phi, xi + 3, sizeof out->phi);
    ad(xi, out->ad);
    /* Horner's rule, on the two distinct blocks of [[A, B], [0, A]] side by side. */
    double blocks[3][6] = {{0}};
    for (int order = 3; order >= 0; order--) {
        double next[3][6];
        for (int i = 0; i < 3; i++) blocks[i][i] += weights[order];
        for (int i = 0; i < 3; i++) {
            const int j = (i + 1) % 3, k = (i + 2) % 3;
            for (int c = 0; c < 6; c++) next[i][c] = xi[3 + j] * blocks[k][c] - xi[3 + k] * blocks[j][c];
            for (int c = 0; c < 3; c++) next[i][3 + c] += xi[j] * blocks[k][c] - xi[k] * blocks[j][c];
        }
        memcpy(blocks, next, sizeof blocks);
    }
    for (int i = 0; i < 3; i++) {
        blocks[i][i] += 1;
        for (int c = 0; c < 6; c++) out->matrix[i][c] = blocks[i][c];
        for (int c = 0; c < 3; c++) out->matrix[3 + i][c] = 0, out->matrix[3 + i][3 + c] = blocks[i][c];
    }
}

static void derivative(Jacobian *at, const double *vector, Mat6 out) {
    double power[6];
    Mat6 power_D_xi = {{0}};
    memcpy(power, vector, sizeof power);
    memset(out, 0, sizeof(Mat6));
    for (int order = 0; order < 4; order++) {
        double negated[6], next[6] = {0};
        Mat6 next_D_xi;
        for (int i = 0; i < 6; i++) negated[i] = -power[i];
        ad(negated, next_D_xi);
        add_product(at->ad, (double *)power_D_xi, (double *)next_D_xi, 6);
        add_product(at->ad, power, next, 1);
        memcpy(power, next, sizeof power);
        memcpy(power_D_xi, next_D_xi, sizeof power_D_xi);
        for (int i = 0; i < 6; i++) {
            for (int j = 0; j < 6; j++) out[i][j] += at->weights[order] * power_D_xi[i][j];
            for (int j = 0; j < 3; j++) out[i][3 + j] += 2 * at->weights[4 + order] * power[i] * at->phi[j];
        }
    }
}

/* One row of each kernel. The arguments are those of its Python twin, then the results. */

KERNEL(ad) { ad(a[0], (void *)a[1]); }

KERNEL(hat) {
    const double *v = a[0], matrix[9] = {0, -v[2], v[1], v[2], 0, -v[0], -v[1], v[0], 0};
    memcpy(a[1], matrix, sizeof matrix);
}

KERNEL(exp) { se3_exp(a[0], a[1]); }

KERNEL(log) { se3_log(a[0], a[1]); }

KERNEL(to_xyz_quat) {
    for (int i = 0; i < 3; i++) a[1][i] = a[0][4 * i + 3];
    quaternion(a[0], a[1] + 3);
}

KERNEL(from_xyz_quat) {
    double *q = a[0] + 3, scale = 2 / (norm2(q) + q[3] * q[3]);
    make_pose(q, scale * q[3], scale, a[0], a[1]);
}

KERNEL(retract) {
    times_exp(a[0], a[1], a[2]);
    for (int i = 0; i < 12; i++) a[2][STRAIN + i] = a[0][STRAIN + i] + a[1][6 + i];
}

KERNEL(difference) { difference(a[0], a[1], a[2]); }

WIDE KERNEL(linearize_difference) {
    double value[DOF], (*out)[COLUMNS + 1] = (void *)a[2];
    Jacobian inverse;
    difference(a[0], a[1], value);
    jacobian(right_inverse, value, &inverse);
    memset(out, 0, DOF * sizeof *out);
    for (int i = 0; i < DOF; i++) {
        out[i][i] = -1;
        out[i][DOF + i] = 1;
        out[i][COLUMNS] = value[i];
    }
    for (int i = 0; i < 6; i++)
        for (int j = 0; j < 6; j++) {
            out[i][j] = inverse.ad[i][j] - inverse.matrix[i][j];
            out[i][DOF + j] = inverse.matrix[i][j];
        }
}

KERNEL(linearize_pose) {
    double start[STATE] = {0}, end[STATE] = {0}, rows[DOF][COLUMNS + 1];
    memcpy(start, a[0], 16 * sizeof *start);
    memcpy(end, a[1], 16 * sizeof *end);
    linearize_difference_row((double *[]){start, end, (double *)rows}, sizes);
    for (int i = 0; i < 6; i++) memcpy(a[2] + i * (DOF + 1), rows[i] + DOF, (DOF + 1) * sizeof **rows);
}

WIDE KERNEL(linearize_segments) {
    const double far_share = *a[2];
    double (*out)[COLUMNS + 1] = (void *)a[3], negated[6], xi[6];
    Mat6 bracket;
    linearize_difference_row((double *[]){a[0], a[1], a[3]}, sizes);
    for (int i = 0; i < 6; i++) {
        xi[i] = out[i][COLUMNS];
        negated[i] = -a[0][STRAIN + 6 + i] - far_share * out[12 + i][COLUMNS];
    }
    ad(negated, bracket);
    add_product(bracket, a[3], a[3] + 12 * (COLUMNS + 1), COLUMNS + 1);
    ad(xi, bracket);
    for (int i = 0; i < 6; i++)
        for (int j = 0; j < 6; j++) {
            out[12 + i][12 + j] += (1 - far_share) * bracket[i][j];
            out[12 + i][DOF + 12 + j] += far_share * bracket[i][j];
        }
}

WIDE KERNEL(interpolate) {
    const double *start = a[0], *end = a[1], span = *a[2], u = *a[3];
    const int along = *a[4] == 1 ? 1 : 2, other = 3 - along;
    double *state = a[5], (*out)[6][COLUMNS] = (void *)a[6];
    double change[DOF], ends[5][6] = {{0}}, ends_D[5][6][COLUMNS] = {{{0}}};
    Jacobian to_local, from_local;
    Mat6 partial;

    difference(start, end, change);
    jacobian(right_inverse, change, &to_local);
    for (int i = 0; i < 6; i++) {
        ends[0][i] = change[i];
        for (int j = 0; j < 6; j++) {
            ends_D[0][i][j] = to_local.ad[i][j] - to_local.matrix[i][j];
            ends_D[0][i][DOF + j] = to_local.matrix[i][j];
        }
    }
    for (int part = 1; part < 3; part++) {
        const int rate = STRAIN + 6 * (part - 1);
        derivative(&to_local, end + rate, partial);
        add_product(partial, (double *)ends_D[0], (double *)ends_D[2 + part], COLUMNS);
        add_product(to_local.matrix, end + rate, ends[2 + part], 1);
        for (int i = 0; i < 6; i++) {
            ends[part][i] = start[rate + i];
            ends_D[part][i][6 * part + i] = 1;
            memcpy(&ends_D[2 + part][i][DOF + 6 * part], to_local.matrix[i], sizeof to_local.matrix[i]);
        }
    }

    double blend[3][5] = {{0}}, local[3][6] = {{0}}, local_D[3][6][COLUMNS] = {{{0}}};
    blend[0][0] = u * u * (3 - 2 * u);
    blend[0][along] = span * u * (1 - u) * (1 - u);
    blend[0][2 + along] = span * u * u * (u - 1);
    blend[along][0] = 6 * u * (1 - u) / span;
    blend[along][along] = (1 - u) * (1 - 3 * u);
    blend[along][2 + along] = u * (3 * u - 2);
    blend[other][other] = 1 - u;
    blend[other][2 + other] = u;
    for (int part = 0; part < 3; part++)
        for (int source = 0; source < 5; source++)
            for (int i = 0; i < 6 && blend[part][source] != 0; i++) {
                local[part][i] += blend[part][source] * ends[source][i];
                for (int j = 0; j < COLUMNS; j++) local_D[part][i][j] += blend[part][source] * ends_D[source][i][j];
            }

    jacobian(right, local[0], &from_local);
    memset(state, 0, STATE * sizeof *state);
    memset(out, 0, 3 * sizeof *out);
    times_exp(start, local[0], state);
    for (int part = 0; part < 3; part++) {
        add_product(from_local.matrix, (double *)local_D[part], (double *)out[part], COLUMNS);
        if (part == 0) continue;
        derivative(&from_local, local[part], partial);
        add_product(partial, (double *)local_D[0], (double *)out[part], COLUMNS);
        add_product(from_local.matrix, local[part], state + STRAIN + 6 * (part - 1), 1);
    }
    memset(partial, 0, sizeof partial);
    add_product(from_local.ad, (double *)from_local.matrix, (double *)partial, 6);
    for (int i = 0; i < 6; i++)
        for (int j = 0; j < 6; j++) out[0][i][j] += (i == j) - partial[i][j];
}

/* The outputs' covariances and markers */

KERNEL(is_definite) {
    double largest = 0;
    Mat6 m;
    memcpy(m, a[0], sizeof m);
    for (int i = 0; i < 36; i++) largest = fabs(a[0][i]) > largest ? fabs(a[0][i]) : largest;
    *a[2] = 1;
    for (int i = 0; i < 6; i++) m[i][i] -= fmax(*a[1] * largest, DBL_MIN);
    for (int i = 0; i < 6; i++) {
        if (!(m[i][i] > 0)) *a[2] = 0;
        for (int k = i + 1; k < 6; k++) {
            const double ratio = m[i][k] / m[i][i];
            for (int j = k; j < 6; j++) m[k][j] -= ratio * m[i][j];
        }
    }
}

KERNEL(cylinders) {
    double chord[3], *out = a[3];
    for (int i = 0; i < 3; i++) chord[i] = a[1][i] - a[0][i], out[i] = a[0][i] + chord[i] / 2;
    const double length = sqrt(norm2(chord)), up = copysign(1, chord[2]);
    const double q[4] = {-up * chord[1], up * chord[0], 0, up * chord[2] + length + 1e-12};
    for (int i = 0; i < 4; i++) out[3 + i] = q[i] / sqrt(norm2(q) + q[3] * q[3]);
    out[7] = out[8] = *a[2], out[9] = length;
}

/* By Jacobi's rotations, so the axes come in another order than numpy's. */
KERNEL(principal_axes) {
    double m[3][3], pose[16] = {1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0};
    memcpy(m, a[0], sizeof m);
    for (int turn = 0; turn < 24; turn++) {
        const int p = turn % 3, q = (p + 1) % 3, r = (p + 2) % 3;
        if (fabs(m[p][q]) <= 1e-17 * (fabs(m[p][p]) + fabs(m[q][q]))) continue;
        const double theta = (m[q][q] - m[p][p]) / (2 * m[p][q]);
        const double t = copysign(1, theta) / (fabs(theta) + sqrt(theta * theta + 1)), c = 1 / sqrt(t * t + 1);
        const double with_p = m[r][p], with_q = m[r][q];
        m[p][p] -= t * m[p][q], m[q][q] += t * m[p][q], m[p][q] = m[q][p] = 0;
        m[r][p] = m[p][r] = c * (with_p - t * with_q), m[r][q] = m[q][r] = c * (t * with_p + with_q);
        for (double *row = pose; row < pose + 12; row += 4) {
            const double along_p = row[p];
            row[p] = c * (along_p - t * row[q]), row[q] = c * (t * along_p + row[q]);
        }
    }
    quaternion(pose, a[1]);
    for (int i = 0; i < 3; i++) a[2][i] = m[i][i];
}

#include "_factors.h"
#include "_mechanics.h"

KERNEL(keep_series) {
    memcpy(right, a[0], sizeof right);
    memcpy(right_inverse, a[1], sizeof right_inverse);
    *a[2] = 0;
}

/* Each kernel's name, its signature, and the sizes that must be at least 2. */
#define KERNELS(X)                                               \
    X(keep_series, "32*8,32*8>", "")                             \
    X(ad, "6>6*6", "")                                           \
    X(hat, "3>3*3", "")                                          \
    X(exp, "6>4*4", "")                                          \
    X(log, "4*4>6", "")                                          \
    X(to_xyz_quat, "4*4>7", "")                                  \
    X(from_xyz_quat, "7>4*4", "")                                \
    X(retract, "28,18>28", "")                                   \
    X(difference, "28,28>18", "")                                \
    X(linearize_difference, "28,28>18*37", "")                   \
    X(linearize_pose, "4*4,4*4>6*19", "")                        \
    X(linearize_segments, "28,28,>18*37", "")                    \
    X(interpolate, "28,28,,,>28,18*36", "")                      \
    X(is_definite, "6*6,>", "")                                  \
    X(cylinders, "3,3,>10", "")                                  \
    X(principal_axes, "3*3>4,3", "")                             \
    X(retract_slices, "#n,#f,28n+f,18n+f>28n+f", "")             \
    X(slice_difference, "#n,#f,28n+f,28n+f>18n+f", "")           \
    X(states_in_time, "k*28,k,>28,18*36", "k")                   \
    X(numbers_in_time, "k*n,k,>n,n*2n", "k")                     \
    X(shift, "d*d,d,d>d,", "")                                    \
    X(largest, "k*d,d>", "")                                      \
    X(coasted, "#n,#f,28n+f,>28n+f", "")                         \
    X(carried_from_pair, "18*36,d*d,>18*18", "")                 \
    X(chained, "18*c,q*d,a,a*18+q,a*a>a*c+d+1", "")              \
    X(widened, "a*c,a*n,n>a*c", "")                              \
    X(widened_by_bridge, "a*c,a*18,,,2*6>a*c", "")               \
    X(weakened, "n*n,n>n*n", "")                                 \
    X(linearize_space, "28,28,,12*13,>18*37", "")                \
    X(linearize_time, "28,28,,2*6>18*37,18*18", "")              \
    X(section_wrenches, "t,3+2t,,28,6*t,6,6>6,6*3+2t", "")        \
    X(in_graph_frame, "28,6,6*v,6>2*3*7+v", "")                   \
    X(moment_rows, "n*28,n*2*3*7+v>n*3*25+v", "")                 \
    X(force_rows, "n*28,n*2*3*7+v,n*3,n,,,n,3>n*3*24+v,n*3*24+v", "") \
    X(momentum_rows, "28,28,3*24+v,3*24+v,3*24+v,3*24+v,,,,>6*47+2v", "") \
    X(linearize_walk, ",,,,,>1*3,1*1", "")

#define FUNCTION(name, signature, needed)                                                   \
    static PyObject *name##_call(PyObject *module, PyObject *const *args, Py_ssize_t given) { \
        return call(name##_row, signature, needed, args, given);                            \
    }
#define METHOD(name, signature, needed) {#name, (PyCFunction)(void (*)(void))name##_call, METH_FASTCALL, signature},

KERNELS(FUNCTION)

static PyMethodDef methods[] = {KERNELS(METHOD){NULL, NULL, 0, NULL}};

static struct PyModuleDef definition = {PyModuleDef_HEAD_INIT, "_kernels", NULL, 0, methods};

PyMODINIT_FUNC PyInit__kernels(void) {
    PyObject *module = prepare_calls() ? PyModule_Create(&definition) : NULL;
    if (module && PyModule_AddIntConstant(module, "VERSION", VERSION) < 0) Py_CLEAR(module);
    return module;
}
