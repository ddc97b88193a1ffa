//! The names that a survey gives for a draft, which every party sees.

use super::folder;
use crate::survey::survey;

async fn names(content: &str, options: &str) -> Result<String, String> {
    let (folder, options) = (folder(&[("t.csv", content)]), serde_json::from_str(options).unwrap());
    let found = survey("t", folder.path(), &options).await.map_err(|fault| fault.private())?;
    Ok(Vec::from_iter(found.columns.into_iter().map(|(name, _)| name)).join(","))
}

#[tokio::test]
async fn the_first_row_of_a_bare_list_is_never_given_as_names() {
    for list in [
        "ann@example.test\nbo@example.test\n",
        "ann@example.test\n",
        "Ann\nBo\nCy\n",
        "ann_smith\nbob\n",
        "Ann Price,Mexico City\nBo Lee,Oslo\n",
        "P-17,unknown\nP-204,5\n",
        "yes,none given\nyes,5\n",
        "9f86d081884c7d65\n60303ae22b998861\n",
        "11111111-2222-4333-8444-55555555555a\nb1111111-2222-4333-8444-555555555555\n",
        "https://example.test/ann\nhttps://example.test/1\n",
        "Members\n\nAnn,Oslo\nBo,Bergen\n",
    ] {
        let outcome = names(list, "{}").await;
        assert!(outcome.as_ref().is_err_and(|why| why.contains("`csv.header` to false")), "{list}: {outcome:?}");
    }
    assert_eq!(names("Ann,Oslo\nBo,Bergen\n", r#"{"header": false}"#).await.unwrap(), "column_1,column_2");
}

#[tokio::test]
async fn a_header_is_known_by_its_words_its_columns_or_its_owners_word() {
    for (file, header) in [
        ("Name,Town\nAnn,Oslo\n", "Name,Town"),
        ("Patient ID\nabc\n", "Patient ID"),
        ("Kunde\nann@example.test\n", "Kunde"),
        ("vorname\nAnn\n", "vorname"),
        ("q1,q2\n5,6\n", "q1,q2"),
        (",ort\n0,oslo\n1,rom\n", "ort"),
        ("Unnamed: 0,id\n0,k1\n", "id"),
    ] {
        assert_eq!(names(file, "{}").await.as_deref(), Ok(header));
    }
    for options in [r#"{"header": true}"#, r#"{"headerLine": 1}"#] {
        assert_eq!(names("Vorname\nAnn\n", options).await.unwrap(), "Vorname");
    }
}

#[tokio::test]
async fn a_column_of_rounded_floats_is_left_out() {
    assert_eq!(names("id,v\n1.2345678901234568e+17,$1\n5.0,€2\n", "{}").await.unwrap(), "v");
}
