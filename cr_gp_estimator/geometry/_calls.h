/* Calling a kernel of `_kernels.c` on arrays, as numpy calls a generalised ufunc.
 *
 * A signature such as "28,18>28" gives the shape of one item of each argument, then of each result. Axes are
 * joined by *, and a scalar has none. A letter is a size that the first argument to have it decides, "#n" is an
 * argument that is such a size itself, and sizes may be sums such as "2n+1". Any leading axes broadcast. Every
 * shape is checked before a kernel touches memory, and an array that a kernel could not read is copied first.
 */
enum { MOST_ARGUMENTS = 16, MOST_AXES = 32, UNKNOWN = -1 };

/* A kernel works on one item of each array. SIZE('n') is what that letter stands for. */
typedef void (*Kernel)(double **a, const Py_ssize_t *sizes);
#define SIZE(letter) (sizes[(letter) - 'a'])

typedef struct {
    Py_buffer views[MOST_ARGUMENTS];
    double *at[MOST_ARGUMENTS], scalars[MOST_ARGUMENTS];
    int leading[MOST_ARGUMENTS], held; /* how many leading axes each has; how many views are to be released */
    Py_ssize_t sizes[26], shape[MOST_AXES]; /* the broadcast leading axes, last first */
    int axes;
} Call;

static PyObject *numpy_empty, *numpy_array, *copy_keywords, *c_order;

static int prepare_calls(void) {
    PyObject *numpy = PyImport_ImportModule("numpy");
    const int ready = numpy && (numpy_empty = PyObject_GetAttrString(numpy, "empty")) &&
                      (numpy_array = PyObject_GetAttrString(numpy, "array")) &&
                      (copy_keywords = Py_BuildValue("(s)", "order")) && (c_order = PyUnicode_FromString("C"));
    Py_XDECREF(numpy);
    return ready;
}

static int misfit(void) {
    PyErr_SetString(PyExc_ValueError, "the arrays' shapes do not fit together");
    return 0;
}

static int is_letter(char c) { return c >= 'a' && c <= 'z'; }

static int count_axes(const char *text) {
    int axes = *text && *text != ',' && *text != '>';
    for (; *text && *text != ',' && *text != '>'; text++) axes += *text == '*';
    return axes;
}

/* Reads one axis of a signature. A letter that is still unknown makes up the rest of `found`. */
static Py_ssize_t read_axis(Call *c, const char **text, Py_ssize_t found) {
    Py_ssize_t sum = 0;
    do {
        Py_ssize_t term = is_letter(**text);
        for (; **text >= '0' && **text <= '9'; ++*text) term = 10 * term + **text - '0';
        if (is_letter(**text)) {
            Py_ssize_t *size = c->sizes + (*(*text)++ - 'a');
            term *= *size = *size != UNKNOWN ? *size : found > sum ? found - sum : 0;
        }
        sum += term;
    } while (**text == '+' && ++*text);
    *text += **text == '*';
    return sum;
}

/* Whether a view holds aligned doubles, with no gaps within an item. */
static int is_readable(const Py_buffer *view, int item_axes) {
    uintptr_t offsets = (uintptr_t)view->buf;
    Py_ssize_t dense = sizeof(double);
    if (!view->format || strcmp(view->format, "d") || (view->ndim && !view->strides)) return 0;
    for (int axis = view->ndim - 1; axis >= 0; dense *= view->shape[axis--]) {
        offsets |= view->strides[axis];
        if (axis >= view->ndim - item_axes && view->shape[axis] > 1 && view->strides[axis] != dense) return !view->len;
    }
    return offsets % sizeof(double) == 0;
}

static int view_of(PyObject *object, Py_buffer *view, int item_axes) {
    if (PyObject_GetBuffer(object, view, PyBUF_RECORDS_RO) < 0) PyErr_Clear();
    else if (is_readable(view, item_axes)) return 1;
    else PyBuffer_Release(view);
    PyObject *copy = PyObject_Vectorcall(numpy_array, (PyObject *[]){object, (PyObject *)&PyFloat_Type, c_order}, 2, copy_keywords);
    const int viewed = copy && PyObject_GetBuffer(copy, view, PyBUF_RECORDS_RO) == 0;
    Py_XDECREF(copy);
    return viewed;
}

static int take_argument(Call *c, int index, PyObject *object, const char **text) {
    c->leading[index] = 0, c->at[index] = c->scalars + index;
    if (**text == '#') {
        const Py_ssize_t size = PyNumber_AsSsize_t(object, NULL);
        if (PyErr_Occurred()) return 0;
        ++*text;
        return (size >= 0 && size <= INT_MAX && read_axis(c, text, size) == size) || misfit();
    }
    const int item_axes = count_axes(*text);
    if (!item_axes && (PyFloat_Check(object) || PyLong_Check(object)))
        return (c->scalars[index] = PyFloat_AsDouble(object)) != -1 || !PyErr_Occurred();
    Py_buffer *view = c->views + index;
    if (!view_of(object, view, item_axes)) return 0;
    c->held |= 1 << index, c->at[index] = view->buf;
    const int leading = c->leading[index] = view->ndim - item_axes;
    if (leading < 0 || leading > MOST_AXES) return misfit();
    for (int axis = leading; axis < view->ndim; axis++)
        if (read_axis(c, text, view->shape[axis]) != view->shape[axis]) return misfit();
    for (int back = 0; back < leading; back++) {
        const Py_ssize_t size = view->shape[leading - 1 - back];
        if (back == c->axes) c->shape[c->axes++] = size;
        else if (c->shape[back] == 1) c->shape[back] = size;
        else if (size != 1 && size != c->shape[back]) return misfit();
    }
    return 1;
}

static PyObject *make_result(Call *c, int index, const char **text) {
    const int axes = c->axes + count_axes(*text);
    PyObject *shape = PyTuple_New(axes), *result = NULL;
    int axis = 0;
    for (; shape && axis < axes; axis++) {
        PyObject *size = PyLong_FromSsize_t(axis < c->axes ? c->shape[c->axes - 1 - axis] : read_axis(c, text, 0));
        if (!size) break;
        PyTuple_SET_ITEM(shape, axis, size);
    }
    if (shape && axis == axes) result = PyObject_CallOneArg(numpy_empty, shape);
    Py_XDECREF(shape);
    if (result && PyObject_GetBuffer(result, c->views + index, PyBUF_STRIDED) < 0) Py_CLEAR(result);
    if (result) c->held |= 1 << index, c->at[index] = c->views[index].buf, c->leading[index] = c->axes;
    return result;
}

static void loop(const Call *c, Kernel kernel, int count, int back, double *const *first) {
    double *at[MOST_ARGUMENTS];
    Py_ssize_t steps[MOST_ARGUMENTS];
    for (int i = 0; i < count; i++) {
        const int axis = c->leading[i] - 1 - back, moves = back >= 0 && axis >= 0 && c->views[i].shape[axis] > 1;
        at[i] = first[i], steps[i] = moves ? c->views[i].strides[axis] / (Py_ssize_t)sizeof(double) : 0;
    }
    for (Py_ssize_t left = back < 0 ? 1 : c->shape[back]; left > 0; left--) {
        if (back > 0) loop(c, kernel, count, back - 1, at);
        else kernel(at, c->sizes);
        for (int i = 0; i < count && left > 1; i++) at[i] += steps[i];
    }
}

/* `needed` has the letters whose sizes must be at least 2. */
static PyObject *call(Kernel kernel, const char *text, const char *needed, PyObject *const *args, Py_ssize_t given) {
    Call c;
    PyObject *results[MOST_ARGUMENTS], *answer = NULL;
    int count = 0, made = 0, fits = 1;
    c.held = c.axes = 0;
    for (int letter = 0; letter < 26; letter++) c.sizes[letter] = UNKNOWN;
    do fits = count < given && take_argument(&c, count, args[count], &text);
    while (fits && ++count && *text++ == ',');
    if (!PyErr_Occurred() && (!fits || count != given)) fits = 0, PyErr_SetString(PyExc_TypeError, "wrong number of arguments");
    for (; fits && *needed; needed++) fits = c.sizes[*needed - 'a'] >= 2 || misfit();
    for (int more = fits; more; more = fits && *text++) made += fits = !!(results[made] = make_result(&c, count + made, &text));
    if (fits) {
        loop(&c, kernel, count + made, c.axes - 1, c.at);
        answer = made == 1 ? Py_NewRef(results[0]) : PyTuple_New(made);
        for (int i = 0; answer && made > 1 && i < made; i++) PyTuple_SET_ITEM(answer, i, Py_NewRef(results[i]));
    }
    for (int i = 0; i < MOST_ARGUMENTS; i++)
        if (c.held >> i & 1) PyBuffer_Release(c.views + i);
    while (made) Py_DECREF(results[--made]);
    return answer;
}
