//! Tables as people save them, and CSV that keeps every digit.

mod write;

pub use self::write::Writer;
