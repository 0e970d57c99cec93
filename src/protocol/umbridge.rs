//! UM-Bridge 1.0, which we both speak and serve.
