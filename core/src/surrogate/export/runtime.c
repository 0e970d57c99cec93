/* t -> S(w) + S'(w) (t - w), where w is t clamped to [low, high]. */
typedef struct {
    int degree, count;
    const double *knots, *coefficients;
    double low, high;
} Spline;

/* A kriging mean. Its bumps lie over u at the leading inputs, and over the products of u with the axes. */
typedef struct {
    double weight, constant;
    const double *bends, *slopes, *squares, *direction;
    int leading_count, terms, axis_count, bump_count, is_matern;
    const int *leading;
    const double *curves, *axes, *roots, *centers, *projected, *heights;
    Spline ridge, link;
} Kriging;

/* The weighted sum of its members, or without any the profile along its axis. */
typedef struct {
    int sign, is_radial, member_count;
    const Kriging *members;
    const double *axis;
    Spline profile;
} Model;

static double clamped(double value, double low, double high)
{
    return value < low ? low : value > high ? high : value;
}

static double dot(const double *a, const double *b)
{
    double sum = 0;
    for (int i = 0; i < WIDTH; i++) sum += a[i] * b[i];
    return sum;
}

/* By de Boor's algorithm. */
static double spline_at(const Spline *spline, double t)
{
    const int degree = spline->degree;
    const double within = clamped(t, spline->low, spline->high);
    double blend[8] = {0}, slope = 0;
    int first = 0;
    while (first + degree + 1 < spline->count && spline->knots[first + degree + 1] <= within) first++;
    for (int j = 0; j <= degree; j++) blend[j] = spline->coefficients[first + j];
    for (int level = 1; level <= degree; level++) {
        for (int j = degree; j >= level; j--) {
            const double left = spline->knots[first + j], right = spline->knots[first + j + 1 + degree - level];
            slope = (blend[j] - blend[j - 1]) / (right - left);
            blend[j] = blend[j - 1] + (within - left) * slope;
        }
    }
    return blend[degree] + degree * slope * (t - within);
}

/* A logarithm that maps [-1, 1] onto itself, and goes on as a straight line. */
static double warped(double bend, double x)
{
    if (bend == 0) return x;
    const double growth = expm1(bend), within = clamped(x, -1, 1), rise = growth * (within + 1) / 2;
    return 2 * log1p(rise) / bend - 1 + growth / (bend * (1 + rise)) * (x - within);
}

/* The heights of bumps can be large and nearly cancel, so that their rounding shows. From here to their sum, each
 * operation is therefore the one that ridgefit makes. This is expm1 for x <= 0, by a series. */
static double exp_less_one(double x)
{
    static const double series[12] = { /* 1/1!, 1/2!, ... */
        1.0, 0.5, 0.16666666666666666, 0.041666666666666664,
        0.008333333333333333, 0.001388888888888889, 0.0001984126984126984, 2.48015873015873e-05,
        2.7557319223985893e-06, 2.7557319223985894e-07, 2.505210838544172e-08, 2.08767569878681e-09,
    };
    double fours[3];
    if (x < -200) x = -200;
    const double rounder = 0x3p51 + 1023, k = fma(x, 0x1.71547652b82fep0, rounder) - rounder;
    const double r = fma(k, -0x1.62e42fefa39efp-1, x), square = r * r, fourth = square * square, power = exp2(k);
    for (int n = 0; n < 3; n++) {
        const double *four = series + 4 * n;
        fours[n] = fma(fma(four[3], r, four[2]), square, fma(four[1], r, four[0]));
    }
    return fma(power, r * fma(fma(fours[2], fourth, fours[1]), fourth, fours[0]), power - 1);
}

/* Less its peak, which keeps the digits of wide bumps. */
static double bump(const Kriging *mean, int j, const double *v)
{
    const int leading = mean->leading_count, axes = mean->axis_count;
    double square = 0;
    for (int k = 0; k < leading + axes; k++) {
        const double center = k < leading ? mean->centers[j * leading + k] : mean->projected[j * axes + k - leading];
        const double gap = fma(center, mean->roots[k], -mean->roots[k] * v[k]);
        square = fma(gap, gap, square);
    }
    if (!mean->is_matern) return mean->heights[j] * exp_less_one(-0.5 * square);
    const double s = sqrt(5 * square), rise = fma(square, 5.0 / 3, s);
    return mean->heights[j] * (s > 100 ? -1 : fma(exp_less_one(-s), 1 + rise, rise));
}

static double bumps_at(const Kriging *mean, const double *v)
{
    double running[8] = {0}, sum = 0;
    int j = 0;
    for (; j < mean->bump_count / 8 * 8; j++) running[j % 8] += bump(mean, j, v);
    for (int n = 0; n < 4; n++) sum += running[n] + running[n + 4];
    for (; j < mean->bump_count; j++) sum += bump(mean, j, v);
    return sum;
}

/* It overwrites the room for u and v that follows x. */
static double kriging_at(const Kriging *mean, double *x)
{
    const int leading = mean->leading_count, axes = mean->axis_count;
    double *u = x + WIDTH, *v = u + WIDTH, z = mean->constant;
    for (int i = 0; i < WIDTH; i++) u[i] = warped(mean->bends[i], x[i]);
    for (int i = 0; mean->squares && i < WIDTH; i++) z += mean->squares[i] * u[i] * u[i];
    z += dot(mean->slopes, u) + spline_at(&mean->ridge, dot(mean->direction, u));
    for (int k = 0; k < leading; k++) {
        double curve = 0;
        v[k] = u[mean->leading[k]];
        for (int n = mean->terms - 1; n >= 0; n--) curve = curve * v[k] + mean->curves[k * mean->terms + n];
        z += curve;
    }
    for (int k = 0; k < axes; k++) v[leading + k] = dot(mean->axes + k * WIDTH, u);
    return spline_at(&mean->link, clamped(z + bumps_at(mean, v), mean->link.low, mean->link.high));
}

static double with_sign(int sign, double value)
{
    return sign * value < 0 ? 0 : value;
}

static double model_at(const Model *model, double *x)
{
    double sum = 0;
    for (int m = 0; m < model->member_count; m++) sum += model->members[m].weight * kriging_at(&model->members[m], x);
    if (model->member_count > 0) return with_sign(model->sign, sum);
    for (int i = 0; i < WIDTH; i++) sum += model->is_radial ? pow(model->axis[i] - x[i], 2) : model->axis[i] * x[i];
    return with_sign(model->sign, spline_at(&model->profile, sum));
}

/* A NaN is never passed over, since it marks a value that is missing. */
#define GREATER(a, b) ((a) >= (b) || isnan(a) ? (a) : (b))
#define LESSER(a, b) ((a) <= (b) || isnan(a) ? (a) : (b))
