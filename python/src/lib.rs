//! The native half of the Python package. `ridgefit/_native.pyi` describes it, and the modules beside that wrap it.

mod connection;
mod following;
mod model;
mod waiting;

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

pyo3::create_exception!(
    ridgefit,
    Error,
    PyValueError,
    "A refusal or a failure. Its message says what to do next."
);

fn error(cause: impl Into<anyhow::Error>) -> PyErr {
    Error::new_err(format!("{:#}", cause.into()))
}

#[pymodule]
mod _native {
    use std::ffi::OsString;
    use std::path::PathBuf;

    use pyo3::prelude::*;
    use ridgefit::internals::embedded;

    #[pymodule_export]
    use super::{
        Error,
        connection::{Connection, check, status},
        following::Call,
        model::{Model, measured},
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    #[pyfunction]
    fn write(path: PathBuf, content: &[u8], inputs: Vec<PathBuf>) -> PyResult<()> {
        embedded::write(&path, content, &inputs).map_err(super::error)
    }

    #[pyfunction]
    fn main(py: Python, launcher: PathBuf, arguments: Vec<OsString>) -> u8 {
        py.detach(|| embedded::main(launcher, arguments))
    }
}
