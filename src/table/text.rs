//! From bytes in any common encoding to numbered lines of text.

use std::io::{BufRead, BufReader, Chain, Cursor, Read};

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::{DecodeReaderBytes, DecodeReaderBytesBuilder};

use super::TableError;

/// Room for 10⁶ numbers with every digit.
pub const MAX_LINE_BYTES: usize = 32 << 20;
/// The encoding is told from this much of the file.
const HEAD_BYTES: u64 = 64 << 10;

const NOT_TEXT: [(&[u8], &str); 7] = [
    (b"PK\x03\x04", "a workbook or a zip archive"),
    (b"\xd0\xcf\x11\xe0", "an Excel workbook"),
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
    /// The encoding of a line that is not UTF-8.
    legacy: &'static Encoding,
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
        let legacy = legacy_encoding(&head);
        let bytes = DecodeReaderBytesBuilder::new()
            .encoding(unmarked_utf16(&head))
            .bom_override(true)
            .utf8_passthru(true)
            .strip_bom(true)
            .build(Cursor::new(head).chain(source));
        Ok(Self { bytes: BufReader::with_capacity(1 << 16, bytes), legacy, count: 0 })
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
            return Ok(Some(Line { number: self.count, text: self.decode(bytes) }));
        }
    }

    fn decode(&self, bytes: Vec<u8>) -> String {
        let mut text = String::from_utf8(bytes)
            .unwrap_or_else(|error| self.legacy.decode_without_bom_handling(error.as_bytes()).0.into_owned());
        // Files joined end to end leave BOMs inside, and DOS programs end a file with Ctrl-Z.
        if text.starts_with(['\u{feff}', '\u{1a}']) {
            text.remove(0);
        }
        text
    }
}

/// Without a BOM, UTF-16 shows as a zero in every other byte.
fn unmarked_utf16(head: &[u8]) -> Option<&'static Encoding> {
    let zeros = |offset: usize| head.iter().skip(offset).step_by(2).filter(|&&byte| byte == 0).count();
    [(1, UTF_16LE), (0, UTF_16BE)]
        .into_iter()
        .find_map(|(offset, encoding)| (4 * zeros(offset) > head.len()).then_some(encoding))
}

/// Windows-1252, unless whole words are outside ASCII. A lone `°` or `µ` is too little to guess from.
fn legacy_encoding(head: &[u8]) -> &'static Encoding {
    let is_utf8 = std::str::from_utf8(head).map_or_else(|error| error.error_len().is_none(), |_| true);
    if is_utf8 || !head.windows(4).any(|run| run.iter().all(|byte| !byte.is_ascii())) {
        return WINDOWS_1252;
    }
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(head, false);
    detector.guess(None, Utf8Detection::Deny)
}
