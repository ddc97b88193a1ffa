//! Goes through a workbook's zip archive before the workbook is opened, to see that it is whole and what it would cost.
//!
//! calamine holds all shared strings, styles and names in memory, and stops reading a sheet before its checksum. The
//! sizes that an archive claims are not believed: every part is unpacked and counted, and none is kept.

use std::fmt::Display;
use std::io::{self, BufRead, BufReader, Cursor, Read};

use bytes::Bytes;
use quick_xml::events::Event;
use zip::ZipArchive;

pub const LARGEST_FILE: u64 = 256 << 20;
const MOST_PARTS: usize = 10_000;
/// A real sheet packs to a twentieth or so, and a zip bomb to a thousandth.
const MOST_PACKING: u64 = 100;
/// What any workbook may unpack to, and what none may pass.
const UNPACKED: (u64, u64) = (16 << 20, 2 << 30);
/// One tag or one run of text. A cell has at most 32,767 characters.
const LONGEST_EVENT: u64 = 1 << 20;
/// For all that calamine keeps.
const MOST_HELD: u64 = 512 << 20;

/// The bytes of a workbook that is safe to open, and how many they unpack to.
pub fn load(file: impl Read) -> io::Result<(Bytes, u64)> {
    let mut bytes = Vec::new();
    if file.take(LARGEST_FILE + 1).read_to_end(&mut bytes)? as u64 > LARGEST_FILE {
        return Err(too_large("the file has over 256 MiB"));
    }
    if bytes.starts_with(b"\xd0\xcf\x11\xe0") {
        return Err(io::Error::other("this workbook has a password, or is an .xls; save it as .xlsx with none"));
    }
    let mut archive = ZipArchive::new(Cursor::new(&bytes[..])).map_err(damaged)?;
    if archive.len() > MOST_PARTS {
        return Err(too_large("it has too many parts"));
    }
    let allowed = (bytes.len() as u64 * MOST_PACKING).clamp(UNPACKED.0, UNPACKED.1);
    let (mut left, mut cost) = (allowed, Cost::default());
    for number in 0..archive.len() {
        let mut part = BufReader::new(archive.by_index(number).map_err(damaged)?.take(left));
        cost.add(&mut part)?;
        io::copy(&mut part, &mut io::sink()).map_err(damaged)?;
        left = part.get_ref().limit();
        if left == 0 {
            return Err(too_large(format_args!("it unpacks to over {} MiB", allowed >> 20)));
        }
    }
    Ok((bytes.into(), allowed - left))
}

/// An estimate of the memory that calamine would take. It goes by elements, as any part may have any name.
#[derive(Default)]
struct Cost {
    held: u64,
    /// Each style has its own copy of a format's and a font's name, and each sheet one of a path.
    copies: u64,
    longest_copied: u64,
}

impl Cost {
    /// Reads `part` for as long as it is XML.
    fn add(&mut self, part: impl BufRead) -> io::Result<()> {
        let (mut xml, mut buffer, mut in_strings) = (quick_xml::Reader::from_reader(part.take(0)), Vec::new(), false);
        xml.config_mut().check_end_names = false;
        xml.config_mut().allow_unmatched_ends = true;
        xml.config_mut().allow_dangling_amp = true;
        let mut has_a_tag = false;
        loop {
            buffer.clear();
            xml.get_mut().set_limit(LONGEST_EVENT);
            let event = xml.read_event_into(&mut buffer);
            let length = LONGEST_EVENT - xml.get_ref().limit();
            match event {
                _ if length == LONGEST_EVENT && has_a_tag => return Err(too_large("a cell or a tag has over 1 MiB")),
                // calamine too reads no further than an error.
                Ok(Event::Eof) | Err(_) => return Ok(()),
                Ok(Event::Start(tag) | Event::Empty(tag)) => {
                    has_a_tag = true;
                    in_strings |= tag.local_name().as_ref() == "sst";
                    self.add_element(tag.local_name().as_ref(), length);
                }
                Ok(_) => self.held += if in_strings { length } else { 0 },
            }
            if self.held + self.copies * self.longest_copied > MOST_HELD {
                return Err(too_large("its strings and styles need over 512 MiB of memory"));
            }
        }
    }

    fn add_element(&mut self, name: &str, length: u64) {
        match name {
            "si" => self.held += 64,
            "font" | "fill" | "border" | "definedName" => self.held += 512,
            "xf" | "sheet" => (self.held, self.copies) = (self.held + 1024, self.copies + 1),
            "numFmt" | "name" | "Relationship" => {
                (self.held, self.longest_copied) = (self.held + length + 128, self.longest_copied.max(length));
            }
            _ => {}
        }
    }
}

pub fn damaged(cause: impl Display) -> io::Error {
    io::Error::other(format!("this is no .xlsx workbook, or it is cut short or damaged ({cause}); save it again"))
}

pub fn too_large(cause: impl Display) -> io::Error {
    io::Error::other(format!("the workbook is too large to read, as {cause}; save its table as CSV"))
}
