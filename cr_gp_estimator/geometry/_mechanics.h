/* The twins of the mechanics' functions, for `_kernels.c`. Each has the arguments of its Python twin. */

/* out += scale * m @ in, for three rows of `count`. The rows of each are `m_step`, `in_step` and `out_step` apart. */
static inline void add_turned(double scale, const double *m, int m_step, const double *in, Py_ssize_t in_step,
                              Py_ssize_t count, double *out, Py_ssize_t out_step) {
    for (int i = 0; i < 3; i++)
        for (int k = 0; k < 3; k++) add_scaled(out + i * out_step, scale * m[i * m_step + k], in + k * in_step, count);
}

/* out += scale * in, for three rows of `count`. */
static inline void add_block(double scale, const double *in, Py_ssize_t in_step, Py_ssize_t count, double *out,
                             Py_ssize_t out_step) {
    for (int i = 0; i < 3; i++) add_scaled(out + i * out_step, scale, in + i * in_step, count);
}

static void hat_of(double x, double y, double z, double *out) { hat_row((double *[]){(double[]){x, y, z}, out}, NULL); }

/* mechanics/wrenches.py */

KERNEL(section_wrenches) {
    const Py_ssize_t tendons = SIZE('t'), width = 3 + 2 * tendons;
    const double *sliding = a[0], *variables = a[1], turned = *a[2], *pulls = a[4];
    double *wrench = a[7], *jacobian = a[8];
    memset(jacobian, 0, 6 * width * sizeof *jacobian);
    for (Py_ssize_t t = 0; t < tendons; t++) {
        const double kept = exp(-turned * (variables[2] * sliding[t] + variables[3 + tendons + t]));
        for (int i = 0; i < 6; i++) {
            const double gain = variables[i < 3], per_tension = kept * pulls[i * tendons + t];
            double *row = jacobian + i * width, each = per_tension * variables[3 + t];
            row[i < 3] += each, row[3 + t] = gain * per_tension, row[3 + tendons + t] = -gain * turned * each;
            row[2] += row[3 + tendons + t] * sliding[t];
        }
    }
    for (int i = 0; i < 6; i++)
        wrench[i] = a[5][i] * (a[3][STRAIN + i] - a[6][i]) + variables[i < 3] * jacobian[i * width + (i < 3)];
}

KERNEL(in_graph_frame) {
    const Py_ssize_t variables = SIZE('v'), width = variables + 7;
    memset(a[4], 0, 6 * width * sizeof(double));
    for (int part = 0; part < 6; part += 3) {
        double *out = a[4] + part * width, *body = a[1] + part, hat[9];
        hat_of(body[0], body[1], body[2], hat);
        add_turned(-1, a[0], 4, hat, 3, 3, out, width);
        add_turned(1, a[0], 4, a[2] + part * variables, variables, variables, out + 6, width);
        add_turned(1, a[0], 4, body, 1, 1, out + width - 1, width);
        for (int i = 0; i < 3; i++)
            for (int j = 0; j < 3; j++) out[i * width + 3 + j] = a[0][4 * i + j] * a[3][part + j];
    }
}

KERNEL(moment_rows) {
    const Py_ssize_t count = SIZE('n'), shared = SIZE('v') + 1, in = shared + 6, width = shared + 24;
    memset(a[2], 0, count * 3 * width * sizeof(double));
    for (Py_ssize_t node = 0; node < count; node++) {
        const double *near = a[0] + STATE * node, *own = a[1] + (6 * node + 3) * in;
        double *out = a[2] + 3 * node * width, lever[9], ad_force[9];
        add_block(1, own, in, 3, out + 3, width);
        add_block(1, own + 3, in, 3, out + 9, width);
        add_block(1, own + 6, in, shared, out + 24, width);
        if (node == count - 1) break;
        const double *far = near + STATE, *force = own + 3 * in, *moment = force + 3 * in;
        hat_of(far[3] - near[3], far[7] - near[7], far[11] - near[11], lever);
        hat_of(force[in - 1], force[2 * in - 1], force[3 * in - 1], ad_force);
        add_turned(-1, ad_force, 3, near, 4, 3, out, width);
        add_turned(1, ad_force, 3, far, 4, 3, out + 12, width);
        add_turned(-1, lever, 3, force, in, 6, out + 15, width);
        add_turned(-1, lever, 3, force + 6, in, shared, out + 24, width);
        add_block(-1, moment, in, 3, out + 15, width);
        add_block(-1, moment + 3, in, 3, out + 21, width);
        add_block(-1, moment + 6, in, shared, out + 24, width);
    }
}

/* factors/momentum.py */

enum { POSITION = 0, ROTATION = 3, OWN_STRAIN = 6, VELOCITY = 9, NEXT_ROTATION = 12, LOAD = 18, MASS = 21, DAMPING, WRENCH };

KERNEL(force_rows) {
    const Py_ssize_t count = SIZE('n'), shared = SIZE('v') + 1, in = shared + 6, width = shared + WRENCH;
    const double gain = *a[4], damping = *a[5], *gravity = a[7];
    memset(a[8], 0, count * 3 * width * sizeof(double));
    memset(a[9], 0, count * 3 * width * sizeof(double));
    for (Py_ssize_t node = 0; node < count; node++) {
        const double *state = a[0] + STATE * node, *body = state + STRAIN + 6, *force = a[1] + 6 * node * in;
        const double mass = a[6][node], has_load = a[3][node];
        double *out = a[8] + 3 * node * width, *velocity = a[9] + 3 * node * width, hat[9];
        hat_of(body[0], body[1], body[2], hat);
        add_turned(-1, state, 4, hat, 3, 3, velocity + ROTATION, width);
        add_block(1, state, 4, 3, velocity + VELOCITY, width);
        add_turned(1, state, 4, body, 1, 1, velocity + width - 1, width);
        add_block(-mass * gain * damping, velocity, width, NEXT_ROTATION, out, width);
        for (int i = 0; i < 3; i++) {
            double *row = out + i * width, moving = velocity[i * width + width - 1];
            row[MASS] = mass * (gravity[i] - damping * moving), row[DAMPING] = -mass * gain * moving;
            row[LOAD + i] = has_load, row[width - 1] = gain * row[MASS] + has_load * a[2][3 * node + i];
        }
        add_block(-1, force, in, 6, out + ROTATION, width);
        add_block(-1, force + 6, in, shared, out + WRENCH, width);
        if (node == count - 1) break;
        add_block(1, force + 6 * in, in, 6, out + NEXT_ROTATION, width);
        add_block(1, force + 6 * in + 6, in, shared, out + WRENCH, width);
    }
}

KERNEL(momentum_rows) {
    const Py_ssize_t columns = WRENCH + SIZE('v'), in = columns + 1, width = 2 * columns + 1;
    const double span = *a[6], rate = *a[7] / span, gain = *a[8], late_share = *a[9];
    memset(a[10], 0, 6 * width * sizeof(double));
    for (int end = 0; end < 2; end++) {
        const double sign = 2 * end - 1, share = end ? late_share : 1 - late_share, *node = a[end];
        for (int i = 0; i < 3; i++) {
            const double *force = a[2 + end] + i * in, *velocity = a[4 + end] + i * in;
            double *pushed = a[10] + i * width, *moved = pushed + 3 * width, slowing = -sign * gain * rate;
            for (Py_ssize_t j = 0; j < columns; j++) {
                pushed[end * columns + j] += share * force[j] + slowing * velocity[j];
                moved[end * columns + j] = j < 3 ? sign * node[4 * i + j] : -span / 2 * velocity[j];
            }
            pushed[columns + MASS] -= sign * rate * velocity[columns];
            pushed[width - 1] += share * force[columns] + slowing * velocity[columns];
            moved[width - 1] += sign * node[4 * i + 3] - span / 2 * velocity[columns];
        }
    }
}
