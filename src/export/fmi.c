/* The functions of FMI 2.0, for model exchange and co-simulation. The model has no state.
 * A value reference counts the inputs, and then the outputs. */

#include <string.h>

#include "predict.c"

#ifdef FMI2_FUNCTION_PREFIX
#define JOINED(prefix, name) prefix##name
#define PREFIXED(prefix, name) JOINED(prefix, name)
#define FMI(name) PREFIXED(FMI2_FUNCTION_PREFIX, fmi2##name)
#elif defined _WIN32
#define FMI(name) __declspec(dllexport) fmi2##name
#else
#define FMI(name) fmi2##name
#endif

typedef enum { DONE = 0, DISCARDED = 2, REFUSED = 3 } Status;
typedef struct { int flags[5]; double next_time; } Events;
typedef struct { double values[RIDGEFIT_INPUTS + RIDGEFIT_OUTPUTS]; int is_current; } Instance;
typedef const unsigned *References;

static const char guid[] = "@GUID@";
static const double starts[] = {@STARTS@};

/* The standard fixes the parameters, and a model without state has no use for most. */
#if defined __GNUC__
#pragma GCC diagnostic ignored "-Wunused-parameter"
#endif

const char *FMI(GetTypesPlatform)(void) { return "default"; }
const char *FMI(GetVersion)(void) { return "2.0"; }

static Instance *started(Instance *model)
{
    memcpy(model->values, starts, sizeof starts);
    model->is_current = 0;
    return model;
}

Instance *FMI(Instantiate)(const char *name, int kind, const char *expected, const char *resources,
                           const void *callbacks, int is_visible, int logs)
{
    Instance *model = expected && strcmp(expected, guid) == 0 ? malloc(sizeof *model) : NULL;
    return model ? started(model) : NULL;
}

Status FMI(Reset)(Instance *model)
{
    started(model);
    return DONE;
}

void FMI(FreeInstance)(Instance *model) { free(model); }

Status FMI(SetReal)(Instance *model, References references, size_t count, const double *values)
{
    for (size_t i = 0; i < count; i++) {
        if (references[i] >= RIDGEFIT_INPUTS) return REFUSED;
        if (model->values[references[i]] != values[i]) model->is_current = 0;
        model->values[references[i]] = values[i];
    }
    return DONE;
}

Status FMI(GetReal)(Instance *model, References references, size_t count, double *values)
{
    for (size_t i = 0; i < count; i++) {
        if (references[i] >= RIDGEFIT_INPUTS + RIDGEFIT_OUTPUTS) return REFUSED;
        if (references[i] >= RIDGEFIT_INPUTS && !model->is_current) {
            ridgefit_predict(model->values, model->values + RIDGEFIT_INPUTS);
            model->is_current = 1;
        }
        values[i] = model->values[references[i]];
    }
    return DONE;
}

Status FMI(NewDiscreteStates)(Instance *model, Events *events)
{
    memset(events, 0, sizeof *events);
    return DONE;
}

Status FMI(CompletedIntegratorStep)(Instance *model, int is_final, int *has_event, int *ends)
{
    *has_event = *ends = 0;
    return DONE;
}

#define ANSWER(status, name, ...) Status FMI(name)(__VA_ARGS__) { return status; }
#define NO_VARIABLES(name) ANSWER(count ? REFUSED : DONE, name, Instance *model, References references, size_t count, void *values)
#define NO_STATES(name) ANSWER(count ? REFUSED : DONE, name, Instance *model, double *values, size_t count)
#define NO_STATUS(name) ANSWER(DISCARDED, name, Instance *model, int kind, void *value)

ANSWER(DONE, SetDebugLogging, Instance *model, int logs, size_t count, const char *const *categories)
ANSWER(DONE, SetupExperiment, Instance *model, int has_tolerance, double tolerance, double start, int has_stop, double stop)
ANSWER(DONE, EnterInitializationMode, Instance *model)
ANSWER(DONE, ExitInitializationMode, Instance *model)
ANSWER(DONE, EnterEventMode, Instance *model)
ANSWER(DONE, EnterContinuousTimeMode, Instance *model)
ANSWER(DONE, SetTime, Instance *model, double time)
ANSWER(DONE, DoStep, Instance *model, double time, double step, int is_final)
ANSWER(DONE, Terminate, Instance *model)
NO_VARIABLES(GetInteger) NO_VARIABLES(GetBoolean) NO_VARIABLES(GetString)
NO_VARIABLES(SetInteger) NO_VARIABLES(SetBoolean) NO_VARIABLES(SetString)
NO_STATES(SetContinuousStates) NO_STATES(GetContinuousStates) NO_STATES(GetNominalsOfContinuousStates)
NO_STATES(GetDerivatives) NO_STATES(GetEventIndicators)
NO_STATUS(GetStatus) NO_STATUS(GetRealStatus) NO_STATUS(GetIntegerStatus) NO_STATUS(GetBooleanStatus) NO_STATUS(GetStringStatus)

/* The description offers none of these. */
ANSWER(REFUSED, GetFMUstate, Instance *model, void **state)
ANSWER(REFUSED, SetFMUstate, Instance *model, void *state)
ANSWER(REFUSED, FreeFMUstate, Instance *model, void **state)
ANSWER(REFUSED, SerializedFMUstateSize, Instance *model, void *state, size_t *size)
ANSWER(REFUSED, SerializeFMUstate, Instance *model, void *state, char *bytes, size_t size)
ANSWER(REFUSED, DeSerializeFMUstate, Instance *model, const char *bytes, size_t size, void **state)
ANSWER(REFUSED, GetDirectionalDerivative, Instance *model, References unknown, size_t unknowns, References known,
       size_t knowns, const double *seed, double *slopes)
ANSWER(REFUSED, SetRealInputDerivatives, Instance *model, References references, size_t count, const int *orders, const double *values)
ANSWER(REFUSED, GetRealOutputDerivatives, Instance *model, References references, size_t count, const int *orders, double *values)
ANSWER(REFUSED, CancelStep, Instance *model)
