//! From bytes in any common encoding to numbered lines of text.

use std::io::{BufRead, BufReader, Chain, Cursor, Read};

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs_io::{DecodeReaderBytes, DecodeReaderBytesBuilder};

use super::error::{MAX_LINE_BYTES, TableError};

/// The encoding is told from this much of the file.
const HEAD_BYTES: u64 = 64 << 10;
/// chardetng takes the likeliest encoding as a domain. Without one, it reads a lone `µm` or `m³` as another script.
const WESTERN: &[u8] = b"us";

const NOT_TEXT: [(&[u8], &str); 7] = [
    (b"PK\x03\x04", "a workbook or a zip archive"),
    (b"\xd0\xcf\x11\xe0", "an old .xls workbook, or one with a password"),
    (b"\x1f\x8b", "compressed with gzip"),
    (b"\x89HDF", "an HDF5 file"),
    (b"\x93NUMPY", "a NumPy array"),
    (b"\xff\xfe\0\0", "UTF-32 text"),
    (b"\0\0\xfe\xff", "UTF-32 text"),
];

type Decoded<R> = DecodeReaderBytes<Chain<Cursor<Vec<u8>>, R>, Vec<u8>>;

#[derive(Debug)]
pub struct Line {
    /// From 1, as an editor counts.
    pub number: usize,
    pub text: String,
}

/// Lines that end in LF, CRLF or CR.
pub struct Lines<R> {
    bytes: BufReader<Decoded<R>>,
    count: usize,
}

/// The whole of a small file, such as a job, with LF line ends.
pub fn read_text(source: impl Read) -> Result<String, TableError> {
    let mut lines = Lines::new(source)?;
    let mut text = String::new();
    while let Some(line) = lines.next_line()? {
        text.extend([&line.text, "\n"]);
    }
    Ok(text)
}

impl<R: Read> Lines<R> {
    pub fn new(mut source: R) -> Result<Self, TableError> {
        let mut head = Vec::new();
        source.by_ref().take(HEAD_BYTES).read_to_end(&mut head)?;
        if let Some((_, kind)) = NOT_TEXT.iter().find(|(signature, _)| head.starts_with(signature)) {
            return Err(TableError::NotText(kind));
        }
        let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
        detector.feed(&head, false);
        let bytes = DecodeReaderBytesBuilder::new()
            .encoding(Some(detector.guess(Some(WESTERN), Utf8Detection::Allow)))
            .bom_override(true)
            .strip_bom(true)
            .build(Cursor::new(head).chain(source));
        Ok(Self { bytes: BufReader::with_capacity(1 << 16, bytes), count: 0 })
    }

    pub fn next_line(&mut self) -> Result<Option<Line>, TableError> {
        let mut bytes = Vec::new();
        loop {
            let buffer = self.bytes.fill_buf()?;
            let end = buffer.iter().position(|byte| matches!(byte, b'\n' | b'\r'));
            let (taken, ending) = (end.unwrap_or(buffer.len()), end.map(|end| buffer[end]));
            bytes.extend_from_slice(&buffer[..taken]);
            self.bytes.consume(taken + usize::from(end.is_some()));
            if bytes.len() > MAX_LINE_BYTES {
                return Err(TableError::LineTooLong { line: self.count + 1 });
            }
            match ending {
                Some(b'\r') if self.bytes.fill_buf()?.first() == Some(&b'\n') => self.bytes.consume(1),
                Some(_) => {}
                None if taken > 0 => continue,
                None if bytes.is_empty() => return Ok(None),
                None => {}
            }
            self.count += 1;
            // Files joined end to end leave BOMs inside, and DOS programs end a file with Ctrl-Z.
            let text = String::from_utf8_lossy(&bytes).trim_start_matches(['\u{feff}', '\u{1a}']).into();
            return Ok(Some(Line { number: self.count, text }));
        }
    }
}
