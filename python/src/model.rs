//! A surrogate as Python holds it.

use anyhow::anyhow;
use pyo3::buffer::PyBuffer;
use pyo3::prelude::*;
use pyo3::types::PyBytes;
use rayon::prelude::*;
use ridgefit::internals::embedded;
use ridgefit_core::surrogate::{Estimates, LANES, Surrogate, Wanted};

use crate::error;
use crate::waiting::computed;

/// With less work than this, in multiply-adds, a prediction is not worth a thread of its own.
const BRIEF: usize = 2_000_000;

#[derive(FromPyObject)]
enum Table<'py> {
    File(Bound<'py, PyBytes>),
    Columns(Vec<(String, Column)>),
}

#[derive(FromPyObject)]
pub enum Column {
    Numbers(PyBuffer<f64>),
    Texts(Vec<String>),
}

#[derive(FromPyObject)]
enum Level {
    Name(String),
    Number(f64),
}

#[pyclass(frozen, module = "ridgefit._native")]
pub struct Model(Surrogate);

#[pymethods]
impl Model {
    #[new]
    fn new(py: Python, document: &str) -> PyResult<Self> {
        py.detach(|| Surrogate::from_json(document)).map(Self).map_err(error)
    }

    /// The surrogate's document, and each note on the table with its code.
    #[staticmethod]
    fn fit(py: Python, table: Table, options: &str) -> PyResult<(String, Vec<(String, String)>)> {
        let table = match table {
            Table::Columns(columns) => embedded::Table::Columns(copied(py, columns)?),
            Table::File(bytes) => embedded::Table::File(bytes.as_bytes().into()),
        };
        computed(py, |cancel| {
            let (surrogate, notes) = embedded::fit(table, options, cancel)?;
            Ok((
                serde_json::to_string(&surrogate)?,
                notes.into_iter().map(|note| (note.code, note.message)).collect(),
            ))
        })
    }

    fn entries(&self) -> Vec<String> {
        self.0.entries().map(|(name, _)| name).collect()
    }

    /// For each input, the value that stands in where it is not given, or `None` if it must be.
    fn defaults(&self) -> Vec<Option<f64>> {
        self.0
            .centre()
            .into_iter()
            .zip(0..)
            .map(|(middle, input)| (!self.0.depends_on(input)).then_some(middle))
            .collect()
    }

    fn level(&self, input: usize, level: Level) -> PyResult<f64> {
        let input = &self.0.space.inputs()[input];
        match level {
            Level::Name(name) => embedded::level_of(input, &name),
            Level::Number(number) => embedded::level_of_number(input, number),
        }
        .map_err(|problem| error(anyhow!("A point {problem}")))
    }

    /// For each point and entry, `answers` gets the value; if `errors`, its deviation and its interval; and if
    /// `gradients`, its slopes. It gives how many points lie outside the domain.
    fn predict(
        &self,
        py: Python,
        points: PyBuffer<f64>,
        answers: PyBuffer<f64>,
        errors: bool,
        gradients: bool,
    ) -> PyResult<usize> {
        let (surrogate, points) = (&self.0, points.to_vec(py)?);
        let (inputs, wanted) =
            (surrogate.space.inputs().len(), Wanted { errors, gradients, ..Wanted::default() });
        let width = 1 + 3 * usize::from(errors) + inputs * usize::from(gradients);
        let (row, mut all) = (width * surrogate.layout().width(), vec![0.0; answers.item_count()]);
        let fill = |(block, (points, rows)): (usize, (&[f64], &mut [f64]))| {
            let estimates = surrogate
                .predict_together(&Vec::from_iter(points.chunks(inputs)), wanted)
                .map_err(|(lane, problem)| anyhow!("Row {} {problem}", block * LANES + lane))?;
            estimates.iter().zip(rows.chunks_mut(row)).for_each(|(point, row)| write_row(point, row, width));
            anyhow::Ok(estimates.iter().filter(|point| point.is_outside).count())
        };
        let outside = if points.len() / inputs * surrogate.cost() < BRIEF {
            let blocks = points.chunks(LANES * inputs).zip(all.chunks_mut(LANES * row)).enumerate();
            blocks.map(fill).sum::<anyhow::Result<usize>>().map_err(error)?
        } else {
            let blocks = points.par_chunks(LANES * inputs).zip(all.par_chunks_mut(LANES * row)).enumerate();
            computed(py, |cancel| {
                let outside = blocks.map(|block| {
                    cancel.check()?;
                    fill(block)
                });
                outside.sum()
            })?
        };
        answers.copy_from_slice(py, &all)?;
        Ok(outside)
    }

    fn summary(&self) -> String {
        embedded::summary(&self.0)
    }

    fn report(&self, py: Python) -> PyResult<String> {
        computed(py, |cancel| Ok(embedded::report(&self.0, cancel)))
    }

    fn statistics(&self, py: Python, request: &str) -> PyResult<String> {
        computed(py, |cancel| embedded::statistics(&self.0, request, cancel))
    }

    fn export(&self, py: Python, format: &str) -> PyResult<Vec<u8>> {
        py.detach(|| embedded::export(&self.0, format)).map_err(error)
    }
}

/// The measurements of one of the job's `outputs`, in the order of its axis.
#[pyfunction]
pub fn measured(py: Python, columns: Vec<(String, Column)>, name: &str, outputs: &str) -> PyResult<String> {
    embedded::measured(copied(py, columns)?, name, outputs).map_err(error)
}

fn copied(py: Python, columns: Vec<(String, Column)>) -> PyResult<Vec<(String, embedded::Column)>> {
    let copy = |(name, column)| match column {
        Column::Numbers(numbers) => Ok((name, embedded::Column::Numbers(numbers.to_vec(py)?))),
        Column::Texts(texts) => Ok((name, embedded::Column::Texts(texts))),
    };
    columns.into_iter().map(copy).collect()
}

/// Each entry takes `width` cells: its value, followed by what else was wanted of it.
fn write_row(estimates: &Estimates, row: &mut [f64], width: usize) {
    for (entry, cells) in row.chunks_mut(width).enumerate() {
        cells[0] = estimates.values[entry];
        if let Some(&[low, high]) = estimates.intervals.get(entry) {
            cells[1..4].copy_from_slice(&[estimates.stds[entry], low, high]);
        }
        if let Some(slopes) = estimates.gradients.get(entry) {
            cells[width - slopes.len()..].copy_from_slice(slopes);
        }
    }
}
