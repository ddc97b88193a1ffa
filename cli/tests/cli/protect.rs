//! Protected tables, from the command line.

use crate::case::Case;

#[test]
fn the_example_with_noise_gives_every_district_and_new_noise_each_time() {
    let case = Case::empty();
    case.succeeds("init --example flu-stays");
    let results = ["", " --cleartext", " --disable all"].map(|flags| {
        case.succeeds(&format!("run query.yaml --out out{flags}"));
        let rows = case.read("out/agency/by_district.csv");
        let districts = Vec::from_iter(rows.lines().filter_map(|row| row.split(',').next()));
        assert_eq!(districts, ["district", "east", "north", "south", "west"]);
        rows
    });
    assert!(results[0] != results[1] && results[1] != results[2], "{results:?}");
    case.fails("run query.yaml", 1, "winter");
}

#[test]
fn a_refusal_is_status_2_and_says_where() {
    let case = Case::of("aisle-totals");
    case.edit("query.yaml", "sum(amount)", "max(amount)");
    case.fails("run query.yaml", 2, "shop-a does not allow max of `sales`");
    for shop in ["shop-a", "shop-b"] {
        std::fs::remove_file(case.path(&format!("data/{shop}/party.yaml"))).unwrap();
    }
    case.fails("run query.yaml --cleartext", 2, "(output `by_aisle`, line 1, column 47)");
    case.edit("query.yaml", "{unit: card}", "{unit: card, aggregates: [count, max]}");
    case.succeeds("run query.yaml --cleartext");
    case.edit("query.yaml", "FROM sales", "FROM sales WHERE card = 1001");
    case.fails("explain query.yaml", 2, "sales.card names a person");
}

#[test]
fn a_result_with_a_threshold_says_that_groups_may_be_missing() {
    let ended = Case::of("pay-survey").call("run query.yaml --out out");
    assert!(ended.stderr.contains("note: the result `pay` may lack groups"), "{}", ended.stderr);
}

#[test]
fn the_page_has_the_guarantee_and_the_errors() {
    let page = Case::of("flu-stays").succeeds("explain query.yaml -o html");
    assert!(page.contains("What each owner is promised") && page.contains("at most 16 in 95 runs of 100"), "{page}");
}
