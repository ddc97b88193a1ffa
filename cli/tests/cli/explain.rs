//! `conclave explain`.

use std::fs;

use crate::case::Case;

#[test]
fn every_format_shows_the_stages_without_any_data() {
    let case = Case::market();
    fs::remove_dir_all(case.path("data")).unwrap();
    let (outline, text) = (case.outline(), case.succeeds("explain query.yaml"));
    assert_eq!(outline["backend"], "replicated");
    assert!(text.contains(outline["digest"].as_str().unwrap()));
    assert!(case.succeeds("explain query.yaml -o dot").starts_with("digraph"));
    let stages = outline["stages"].as_array().unwrap();
    assert!(stages.iter().all(|stage| text.contains(stage["name"].as_str().unwrap())));
    assert!(["local", "mpc"].iter().all(|kind| stages.iter().any(|stage| stage["kind"] == *kind)));
    assert!(!case.succeeds("explain query.yaml --disable all").contains(outline["digest"].as_str().unwrap()));
}

#[test]
fn the_digest_does_not_depend_on_how_the_file_was_saved() {
    let case = Case::market();
    let (outline, query) = (case.outline(), case.read("query.yaml"));
    let windows = format!("\u{feff}{}", query.replace('\n', "\r\n"));
    let utf16 = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for saved in [utf16, windows.into_bytes(), format!("---\n{query}...\n").into_bytes()] {
        case.write("query.yaml", saved);
        assert_eq!(case.outline(), outline);
    }
    case.edit("query.yaml", "fare > 0", "fare > 1");
    assert_ne!(case.outline()["digest"], outline["digest"]);
}
