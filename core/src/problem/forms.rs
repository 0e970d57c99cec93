//! The three forms that a job takes, all made from the one list of fields in `job.rs`.

/// Defines `JobRequest`, `Job` and `Settings`, and the conversions between them.
///
/// A field is `name: Type`, then `= default` if it has one, then `, check` if some values are refused. A default
/// may use the fields above it. `#[serde(…)]` and `#[schema(…)]` apply to the request alone.
macro_rules! job_fields {
    (
        with_default {$(
            $(#[doc = $doc:tt])* $(#[serde $serde:tt])? $(#[schema $schema:tt])?
            $name:ident: $type:ty = $default:expr $(, $check:expr)?;
        )*}
        optional {$(
            $(#[doc = $optional_doc:tt])* $(#[serde $optional_serde:tt])? $(#[schema $optional_schema:tt])?
            $optional:ident: $optional_type:ty $(, $optional_check:expr)?;
        )*}
    ) => {
        /// A job. Only `evaluator` and one of `inputs` and `dimension` are needed.
        // How evaluators and webhooks are reached, and tables read, is the caller's business, so it supplies their types.
        #[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
        #[serde(deny_unknown_fields, expecting = "a job, as an object")]
        #[schema(bound = "Evaluator: ToSchema, Runs: ToSchema", example = example)]
        pub struct JobRequest<Evaluator = (), Webhook = (), Runs = ()> {
            pub evaluator: Option<Evaluator>,
            /// In the evaluator's order.
            #[serde(default, deserialize_with = "optional_list::<_, _, { limits::INPUTS }>")]
            pub inputs: Option<Vec<InputSpec>>,
            /// Stands for that many inputs in [-1, 1].
            #[serde(default, deserialize_with = "whole")]
            #[schema(minimum = 1)]
            pub dimension: Option<usize>,
            /// In the evaluator's order. Without them, the outputs are y, or y1, y2, …
            #[serde(default, deserialize_with = "optional_list::<_, _, { limits::OUTPUTS }>")]
            pub outputs: Option<Vec<OutputSpec>>,
            $($(#[doc = $doc])* $(#[serde $serde])? $(#[schema $schema])? pub $name: Option<$type>,)*
            $(
                $(#[doc = $optional_doc])* $(#[serde $optional_serde])? $(#[schema $optional_schema])?
                pub $optional: Option<$optional_type>,
            )*
            /// Points to run before any other, and runs that the user has. The first is the baseline.
            // They become samples, so neither `Job` nor `Settings` holds them.
            #[serde(skip_serializing_if = "Option::is_none")]
            pub runs: Option<Runs>,
            /// A URL that gets a POST with the job whenever it ends. It is kept secret.
            #[serde(skip_serializing)]
            #[schema(value_type = Option<String>, write_only)]
            pub webhook: Option<Webhook>,
        }

        /// A job as strategies see it: checked, and with no word of how the evaluator is reached.
        ///
        /// The ledger stores this as JSON, with the defaults that `plan::settle` chose frozen in. A field that
        /// is newer than a stored job takes its default.
        #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
        #[serde(default = "Job::blank")]
        pub struct Job {
            /// Has at least one free input.
            pub space: Space,
            /// Empty where the user named none.
            pub outputs: Vec<OutputSpec>,
            $($(#[doc = $doc])* pub $name: $type,)*
            $($(#[doc = $optional_doc])* pub $optional: Option<$optional_type>,)*
            /// The user named no budget, so `plan::settle` chooses it.
            pub budget_is_ours: bool,
            /// The user named no step, so a named method may widen it once it has seen the evaluator's noise.
            pub step_is_ours: bool,
            /// Points that the evaluator takes at once: concurrency × batch size.
            pub parallel_points: usize,
            /// Answers come with the simulator's own gradients.
            pub gradients: bool,
            /// The first of the user's `runs`, with a value for every input. A search starts there.
            pub baseline: Option<Vec<f64>>,
        }

        /// A job's fields, with the defaults that were chosen for it.
        // The ledger stores this too, so that a list of jobs need not read their inputs.
        #[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
        #[serde(default = "Settings::blank")]
        pub struct Settings<Evaluator = ()> {
            /// Null for a fit of the user's table.
            pub evaluator: Option<Evaluator>,
            /// How many inputs there are, fixed ones too.
            #[schema(required)]
            pub input_count: usize,
            /// The names that the job gave its outputs.
            #[schema(required)]
            pub outputs: Vec<String>,
            /// The numbers that the evaluator gives for a point, by those outputs.
            pub value_count: usize,
            /// Whether answers come with gradients.
            pub gradients: bool,
            $($(#[doc = $doc])* #[schema(required)] pub $name: $type,)*
            $($(#[doc = $optional_doc])* pub $optional: Option<$optional_type>,)*
        }

        impl<Evaluator, Webhook, Runs> Default for JobRequest<Evaluator, Webhook, Runs> {
            fn default() -> Self {
                Self {
                    evaluator: None,
                    inputs: None,
                    dimension: None,
                    outputs: None,
                    runs: None,
                    webhook: None,
                    $($name: None,)*
                    $($optional: None,)*
                }
            }
        }

        impl<Evaluator, Webhook, Runs> JobRequest<Evaluator, Webhook, Runs> {
            /// Checks each field that is given, on its own.
            pub fn check_fields(&self) -> Result<(), FieldError> {
                $($($check(stringify!($name), self.$name.clone())?;)?)*
                $($($optional_check(stringify!($optional), self.$optional.clone())?;)?)*
                Ok(())
            }

            fn with_defaults(&self, space: Space) -> Job {
                $(let $name = self.$name.clone().unwrap_or_else(|| $default);)*
                Job {
                    space,
                    outputs: self.outputs.clone().unwrap_or_default(),
                    $($name,)*
                    $($optional: self.$optional.clone(),)*
                    budget_is_ours: self.budget.is_none(),
                    step_is_ours: false,
                    parallel_points: USUAL_PARALLEL_POINTS,
                    gradients: false,
                    baseline: None,
                }
            }

            fn naming_all_of(job: Job) -> Self {
                Self {
                    inputs: Some(InputSpec::all_of(job.space)),
                    outputs: Some(job.outputs).filter(|outputs| !outputs.is_empty()),
                    $($name: Some(job.$name),)*
                    $($optional: job.$optional,)*
                    ..Self::default()
                }
            }
        }

        impl<Evaluator> Settings<Evaluator> {
            pub fn new(job: &Job, evaluator: Option<Evaluator>) -> Self {
                Self {
                    evaluator,
                    input_count: job.space.inputs().len(),
                    outputs: job.outputs.iter().map(|output| output.name.clone()).collect(),
                    value_count: job.value_count(),
                    gradients: job.gradients,
                    $($name: job.$name.clone(),)*
                    $($optional: job.$optional.clone(),)*
                }
            }
        }
    };
}

pub(super) use job_fields;
