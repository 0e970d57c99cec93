//! What a user can ask of a job that has run before, and how messages spell that for a shell or for Python.

#[derive(clap::Args, Clone, Copy, Default)]
pub struct Wishes {
    /// Start afresh, and use no answer of an earlier run of this file
    #[arg(long)]
    pub fresh: bool,
    /// Ask again for the points that failed in an earlier run. Each costs a call
    #[arg(long, conflicts_with = "fresh")]
    pub retry_failed: bool,
    /// Keep using the earlier runs though the simulator seems to have changed, and repeat none of them to see
    #[arg(long, conflicts_with = "fresh")]
    pub same_simulator: bool,
}

/// How the user expresses those.
pub struct Spelling {
    pub fresh: &'static str,
    pub same_simulator: &'static str,
}

impl Spelling {
    pub const FLAGS: Self = Self { fresh: "add `--fresh`", same_simulator: "add `--same-simulator`" };

    /// What to do about a simulator that has changed.
    pub fn choices(&self) -> String {
        let Self { fresh, same_simulator } = self;
        format!(
            "The earlier runs stay in the ledger. Undo the change, or {fresh} to start afresh. If they are still good, \
             {same_simulator} to keep using them."
        )
    }
}
