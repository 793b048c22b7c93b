/* The twins of functions in `estimation`, for `_kernels.c`. Each has the arguments of its Python twin. */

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

/* model/factors */

static inline void add_scaled(double *restrict out, double scale, const double *restrict in, Py_ssize_t count) {
    for (Py_ssize_t j = 0; j < count; j++) out[j] += scale * in[j];
}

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
