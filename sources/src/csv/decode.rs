//! A file's bytes as text: decompressed, without a byte-order mark, and in UTF-8 if its encoding is marked or given.

use std::io::{self, BufRead, BufReader, Cursor, Read};

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};
use flate2::read::MultiGzDecoder;

type Bytes = Box<dyn Read + Send>;

pub struct Text {
    pub bytes: Bytes,
    /// Its encoding was marked or given. If not, it is UTF-8 or some code page.
    pub known_encoding: bool,
}

/// Opens `file` as text. A byte-order mark outranks `given`.
pub fn decode(file: impl Read + Send + 'static, given: Option<&'static Encoding>) -> io::Result<Text> {
    let (start, rest) = peek(Box::new(file))?;
    let whole = Cursor::new(start.clone()).chain(rest);
    let (start, rest) = peek(match start[..] {
        [0x1f, 0x8b, ..] => Box::new(Unpacked("gzip", MultiGzDecoder::new(whole))),
        [0x28, 0xb5, 0x2f, 0xfd] | [0x50..=0x5f, 0x2a, 0x4d, 0x18] => {
            Box::new(Unpacked("zstd", zstd::Decoder::new(whole)?))
        }
        _ => Box::new(whole),
    })?;
    let (encoding, mark) = match (&start[..], Encoding::for_bom(&start)) {
        (b"PK\x03\x04" | b"\xd0\xcf\x11\xe0", _) => {
            return Err(io::Error::other(
                "this is a workbook or a zip archive; save its table as CSV, or as a file named .xlsx",
            ));
        }
        (b"\xff\xfe\0\0" | b"\0\0\xfe\xff", _) => return Err(io::Error::other("this is UTF-32; save it as UTF-8")),
        (_, Some((encoding, mark))) => (Some(encoding), mark),
        ([1..=255, 0, 1..=255, 0], _) if given.is_none() => (Some(UTF_16LE), 0),
        ([0, 1..=255, 0, 1..=255], _) if given.is_none() => (Some(UTF_16BE), 0),
        _ => (given, 0),
    };
    let bytes: Bytes = Box::new(Cursor::new(start[mark..].to_vec()).chain(rest));
    let bytes = match encoding.filter(|&encoding| encoding != UTF_8) {
        None => bytes,
        Some(encoding) => Box::new(Transcoder {
            input: BufReader::with_capacity(1 << 16, bytes),
            decoder: encoding.new_decoder_without_bom_handling(),
            output: Cursor::default(),
            lines: 0,
            ended: false,
        }),
    };
    Ok(Text { bytes, known_encoding: encoding.is_some() })
}

/// The first four bytes, and the rest.
fn peek(mut bytes: Bytes) -> io::Result<(Vec<u8>, Bytes)> {
    let mut start = Vec::new();
    bytes.by_ref().take(4).read_to_end(&mut start)?;
    Ok((start, bytes))
}

/// A decompressor whose errors name its format.
struct Unpacked<R>(&'static str, R);

impl<R: Read> Read for Unpacked<R> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let explain = |error: io::Error| {
            io::Error::new(error.kind(), format!("the {} data is cut short or damaged ({error})", self.0))
        };
        self.1.read(into).map_err(explain)
    }
}

/// Turns another encoding into UTF-8, and fails where other decoders would put U+FFFD.
struct Transcoder {
    input: BufReader<Bytes>,
    decoder: Decoder,
    output: Cursor<String>,
    lines: usize,
    ended: bool,
}

impl Read for Transcoder {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        loop {
            let count = self.output.read(into)?;
            if count > 0 || self.ended || into.is_empty() {
                return Ok(count);
            }
            let input = self.input.fill_buf()?;
            self.ended = input.is_empty();
            let mut output = String::with_capacity(3 * input.len() + 16);
            let (result, used) = self.decoder.decode_to_string_without_replacement(input, &mut output, self.ended);
            self.input.consume(used);
            self.lines += memchr::memchr_iter(b'\n', output.as_bytes()).count();
            if let DecoderResult::Malformed(..) = result {
                let (line, name) = (self.lines + 1, self.decoder.encoding().name());
                return Err(io::Error::other(format!("line {line} is not valid {name}")));
            }
            self.output = Cursor::new(output);
        }
    }
}
