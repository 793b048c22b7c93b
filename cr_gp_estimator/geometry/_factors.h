/* The twins of functions in `estimation`, for `_kernels.c`. Each has the arguments of its Python twin. */

typedef double Four __attribute__((vector_size(32), aligned(8), may_alias));

static inline void add_scaled(double *restrict out, double scale, const double *restrict in, Py_ssize_t count) {
    for (Py_ssize_t j = 0; j < count; j++) out[j] += scale * in[j];
}

/* solver/elimination.py */

WIDE KERNEL(shift) {
    const Py_ssize_t size = SIZE('d');
    const double *offset = a[2];
    double *gradient = memcpy(a[3], a[1], size * sizeof(double)), rise = 0;
    for (Py_ssize_t i = 0; i < size; i++) {
        const double *row = a[0] + i * size;
        Four sums = {0};
        Py_ssize_t j = i + 1;
        for (; j + 4 <= size; j += 4) {
            sums += *(Four *)(row + j) * *(Four *)(offset + j);
            *(Four *)(gradient + j) += offset[i] * *(Four *)(row + j);
        }
        for (; j < size; j++) gradient[i] += row[j] * offset[j], gradient[j] += row[j] * offset[i];
        gradient[i] += row[i] * offset[i] + sums[0] + sums[1] + sums[2] + sums[3];
        rise += offset[i] * (gradient[i] + a[1][i]) / 2;
    }
    *a[4] = rise;
}

/* solver/layout.py */

KERNEL(retract_slices) {
    const Py_ssize_t count = SIZE('n');
    for (Py_ssize_t i = 0; i < count; i++) retract_row((double *[]){a[2] + STATE * i, a[3] + DOF * i, a[4] + STATE * i}, sizes);
    for (Py_ssize_t i = 0; i < SIZE('f'); i++) a[4][STATE * count + i] = a[2][STATE * count + i] + a[3][DOF * count + i];
}

KERNEL(slice_difference) {
    const Py_ssize_t count = SIZE('n');
    for (Py_ssize_t i = 0; i < count; i++) difference(a[2] + STATE * i, a[3] + STATE * i, a[4] + DOF * i);
    for (Py_ssize_t i = 0; i < SIZE('f'); i++) a[4][DOF * count + i] = a[3][STATE * count + i] - a[2][STATE * count + i];
}

/* model/instants.py */

static const double SAME_TIME_S = 5e-7;

static Py_ssize_t locate(const double *times, Py_ssize_t count, double at, double *span, double *fraction) {
    Py_ssize_t before = 0;
    while (before < count - 2 && times[before + 1] + SAME_TIME_S < at) before++;
    *span = times[before + 1] - times[before], *fraction = (at - times[before]) / *span;
    return before;
}

KERNEL(states_in_time) {
    double span, fraction, in_time = 2, *earlier = a[0] + STATE * locate(a[1], SIZE('k'), *a[2], &span, &fraction);
    interpolate_row((double *[]){earlier, earlier + STATE, &span, &fraction, &in_time, a[3], a[4]}, sizes);
}

KERNEL(numbers_in_time) {
    const Py_ssize_t n = SIZE('n');
    double span, late, *earlier = a[0] + n * locate(a[1], SIZE('k'), *a[2], &span, &late);
    memset(a[4], 0, 2 * n * n * sizeof(double));
    for (Py_ssize_t i = 0; i < n; i++) {
        a[3][i] = earlier[i] + late * (earlier[n + i] - earlier[i]);
        a[4][2 * n * i + i] = 1 - late, a[4][2 * n * i + n + i] = late;
    }
}

/* model/graph.py */

KERNEL(largest) {
    *a[2] = 0;
    for (Py_ssize_t k = 0; k < SIZE('k'); k++)
        for (Py_ssize_t i = 0; i < SIZE('d'); i++) {
            const double size = fabs(a[0][k * SIZE('d') + i] * a[1][i]);
            if (size > *a[2] || isnan(size)) *a[2] = size;
        }
}

KERNEL(coasted) {
    double step[DOF] = {0};
    memcpy(a[4], a[2], (STATE * SIZE('n') + SIZE('f')) * sizeof(double));
    for (Py_ssize_t i = 0; i < SIZE('n'); i++) {
        for (int j = 0; j < 6; j++) step[j] = *a[3] * a[2][STATE * i + STRAIN + 6 + j];
        retract_row((double *[]){a[2] + STATE * i, step, a[4] + STATE * i}, sizes);
    }
}

/* model/marginal_states.py */

/* out = a @ b, for six rows of `a`, which has COLUMNS columns. The width is a multiple of 12. */
static inline void six_rows(const double *a, const double *b, double *out, int width) {
    for (int left = 0; left < width; left += 12)
        for (int top = 0; top < 6; top += 3) {
            Four sums[3][3] = {{{0}}};
            for (int k = 0; k < COLUMNS; k++)
                for (int i = 0; i < 3; i++)
                    for (int j = 0; j < 3; j++) sums[i][j] += a[(top + i) * COLUMNS + k] * *(Four *)(b + k * width + left + 4 * j);
            for (int i = 0; i < 3; i++) memcpy(out + (top + i) * width + left, sums[i], sizeof sums[i]);
        }
}

WIDE KERNEL(carried_from_pair) {
    const double (*jacobian)[COLUMNS] = (void *)a[0], size = SIZE('d'), first = DOF * *a[2];
    double pair[COLUMNS][COLUMNS], spread[DOF][COLUMNS], across[COLUMNS][DOF + 6] = {{0}};
    const int inside = first >= 0 && first + COLUMNS <= size;
    const double *corner = a[1] + (inside ? (Py_ssize_t)first * (SIZE('d') + 1) : 0);
    for (int i = 0; i < COLUMNS; i++) {
        for (int j = i; j < COLUMNS; j++) pair[i][j] = pair[j][i] = inside ? corner[i * SIZE('d') + j] : NAN;
        for (int j = 0; j < DOF; j++) across[i][j] = jacobian[j][i];
    }
    for (int i = 0; i < DOF; i += 6) six_rows(jacobian[i], pair[0], spread[i], COLUMNS);
    for (int i = 0; i < DOF; i += 6) {
        double out[6][DOF + 6];
        six_rows(spread[i], across[0], out[0], DOF + 6);
        for (int k = 0; k < 6; k++) memcpy(a[3] + (i + k) * DOF, out[k], DOF * sizeof **out);
    }
}

/* model/factors */

WIDE KERNEL(chained) {
    const Py_ssize_t axes = SIZE('a'), own = SIZE('q'), near = SIZE('c'), far = SIZE('d');
    const double *state_D = a[0], *own_D = a[1], *error = a[2], *jacobian = a[3], *whitener = a[4];
    memset(a[5], 0, axes * (near + far + 1) * sizeof(double));
    for (Py_ssize_t i = 0; i < axes; i++, whitener += axes) {
        double *out = a[5] + i * (near + far + 1);
        for (Py_ssize_t k = 0; k < axes; k++) out[near + far] += whitener[k] * error[k];
        for (Py_ssize_t j = 0; j < DOF + own; j++) {
            double scale = 0;
            for (Py_ssize_t k = 0; k < axes; k++) scale += whitener[k] * jacobian[k * (DOF + own) + j];
            if (j < DOF) add_scaled(out, scale, state_D + j * near, near);
            else add_scaled(out + near, scale, own_D + (j - DOF) * far, far);
        }
    }
}

KERNEL(widened) {
    const Py_ssize_t width = SIZE('c'), n = SIZE('n');
    for (Py_ssize_t i = 0; i < SIZE('a'); i++) {
        double variance = 1;
        for (Py_ssize_t j = 0; j < n; j++) variance += a[1][n * i + j] * a[1][n * i + j] * a[2][j];
        const double scale = 1 / sqrt(variance);
        for (Py_ssize_t j = 0; j < width; j++) a[3][width * i + j] = scale * a[0][width * i + j];
    }
}

KERNEL(widened_by_bridge) {
    const Py_ssize_t axes = SIZE('a'), width = SIZE('c');
    const double (*spread)[DOF] = (void *)a[1], u = fmin(*a[3], 1), both = u * (1 - u), open = *a[2] * both;
    double *out = a[5], *root = malloc((axes * axes + 1) * sizeof *root);
    for (Py_ssize_t i = 0; i < axes * width; i++) out[i] = root ? a[0][i] : NAN;
    for (Py_ssize_t i = 0; root && i < axes; i++)
        for (Py_ssize_t j = 0; j <= i; j++) {
            const double *p = spread[i], *q = spread[j];
            double sum = i == j;
            for (int k = 0; k < 6; k++) {
                const double pose = open * open / 3 * p[k] * q[k], rate = (1 - 3 * both) * p[12 + k] * q[12 + k];
                const double cross = open * (0.5 - u) * (p[k] * q[12 + k] + p[12 + k] * q[k]);
                sum += open * (a[4][k] * (pose + cross + rate) + a[4][6 + k] * p[6 + k] * q[6 + k]);
            }
            for (Py_ssize_t k = 0; k < j; k++) sum -= root[i * axes + k] * root[j * axes + k];
            const double entry = root[i * axes + j] = j < i ? sum / root[j * axes + j] : sqrt(sum);
            if (j < i) add_scaled(out + i * width, -entry, out + j * width, width);
            else for (Py_ssize_t k = 0; k < width; k++) out[i * width + k] /= entry;
        }
    free(root);
}

WIDE KERNEL(weakened) {
    const Py_ssize_t size = SIZE('n');
    for (Py_ssize_t i = 0; i < size; i++) {
        const double scale = 1 / a[1][i];
        for (Py_ssize_t j = 0; j < size; j++) a[2][size * i + j] = scale * a[0][size * i + j];
    }
}

KERNEL(linearize_space) {
    const double *strains[2] = {a[0] + STRAIN, a[1] + STRAIN}, (*expected)[13] = (void *)a[3], weight = *a[4];
    double (*out)[COLUMNS + 1] = (void *)a[5];
    Mat6 ad_near, ad_far;
    linearize_segments_row((double *[]){a[0], a[1], a[2], a[5]}, sizes);
    for (int i = 0; i < 12; i++) {
        out[i][COLUMNS] -= expected[i][12];
        for (int end = 0; end < 2; end++)
            for (int j = 0; j < 6; j++) {
                out[i][COLUMNS] -= expected[i][6 * end + j] * strains[end][j];
                out[i][DOF * end + 6 + j] -= expected[i][6 * end + j];
            }
    }
    if (weight == 0) return;
    ad(strains[0], ad_near);
    ad(strains[1], ad_far);
    for (int i = 0; i < 6; i++)
        for (int j = 0; j < 6; j++) {
            out[i][COLUMNS] -= weight * ad_near[i][j] * strains[1][j];
            out[i][6 + j] += weight * ad_far[i][j], out[i][DOF + 6 + j] -= weight * ad_near[i][j];
        }
}

KERNEL(linearize_time) {
    const double span = *a[2];
    double (*out)[COLUMNS + 1] = (void *)a[4], (*information)[DOF] = (void *)a[5];
    linearize_difference_row((double *[]){a[0], a[1], a[4]}, sizes);
    memset(information, 0, DOF * sizeof *information);
    for (int i = 0; i < 6; i++) {
        const double weight = 1 / (span * a[3][i]);
        out[i][COLUMNS] -= span * a[0][STRAIN + 6 + i], out[i][12 + i] = -span;
        information[i][i] = 12 * weight / (span * span), information[12 + i][12 + i] = 4 * weight;
        information[i][12 + i] = information[12 + i][i] = -6 * weight / span;
        information[6 + i][6 + i] = 1 / (span * a[3][6 + i]);
    }
}

KERNEL(linearize_walk) {
    const double span = *a[2], start = *a[3], kept = exp(-span / *a[4]);
    a[6][0] = -kept, a[6][1] = 1, a[6][2] = *a[1] - start - kept * (*a[0] - start);
    *a[7] = 1 / (span * *a[5]);
}
