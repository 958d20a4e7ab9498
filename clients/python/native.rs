//! `abider._native`. Every call lets go of the interpreter while it computes.

use abider::embedded;
use pyo3::exceptions::{PyOSError, PyValueError};
use pyo3::prelude::*;

#[pyclass]
struct Scan(embedded::Scan);

#[pymethods]
impl Scan {
    #[new]
    fn new(py: Python, options: &[u8], baseline: Option<Vec<Vec<u8>>>) -> PyResult<Self> {
        py.detach(|| embedded::Scan::new(options, baseline))
            .map(Self)
            .map_err(PyValueError::new_err)
    }

    fn ingest(&mut self, py: Python, request: &[u8]) -> PyResult<Vec<u8>> {
        py.detach(|| self.0.ingest(request)).map_err(PyValueError::new_err)
    }

    fn findings(&self, py: Python) -> Vec<u8> {
        py.detach(|| self.0.findings())
    }

    fn topics(&self, py: Python, request: &[u8]) -> PyResult<Vec<u8>> {
        py.detach(|| self.0.topics(request)).map_err(PyValueError::new_err)
    }

    fn report(&self, py: Python, name: &str) -> String {
        py.detach(|| self.0.report(name))
    }
}

#[pyclass]
struct Embedder(embedded::Embedder);

#[pymethods]
impl Embedder {
    #[new]
    fn new(py: Python, model: Option<String>, url: Option<String>) -> PyResult<Self> {
        py.detach(|| embedded::Embedder::new(model, url)).map(Self).map_err(PyOSError::new_err)
    }

    fn name(&self) -> &str {
        self.0.name()
    }

    fn fill(&self, py: Python, request: &[u8]) -> PyResult<Vec<u8>> {
        py.detach(|| self.0.fill(request)).map_err(PyOSError::new_err)
    }
}

#[pyfunction]
fn run_command(py: Python, arguments: Vec<std::ffi::OsString>) -> bool {
    py.detach(|| abider::cli::succeeds(&arguments))
}

#[pymodule(name = "_native")]
fn native(module: &Bound<PyModule>) -> PyResult<()> {
    module.add_class::<Scan>()?;
    module.add_class::<Embedder>()?;
    module.add_function(wrap_pyfunction!(run_command, module)?)
}
