//! SQL across organisations that will not show each other their data.
