//! What the `.slt` files cannot say of functions: where they run, what they list, and who hears why they failed.

use conclave_compiler::{Cause, Options, Plan, compile_as};
use conclave_conformance::World;
use conclave_crds::{QuerySpec, TableSpec};

use crate::query::{all_plans, lines, plan, spec, world};

/// The rows of a query, sorted, which must be the same in the clear, on both backends, and with and without rules.
fn rows(spec: &QuerySpec, world: &World) -> Vec<String> {
    let sorted = |plan: &Plan| {
        let outcome = world.run(plan).unwrap();
        let mut found = lines(&outcome, "c", "o");
        let (mut sent, mut pooled) = (outcome.results["c"]["o"].clone(), world.pooled(plan).unwrap()["o"].clone());
        found.sort();
        sent.sort();
        pooled.sort();
        assert_eq!(sent, pooled);
        found
    };
    let all = Vec::from_iter(all_plans(spec).iter().map(sorted));
    assert!(all.iter().all(|rows| *rows == all[0]), "{all:?}");
    all[0].clone()
}

/// The failures of checks that the plan lists.
fn checks(spec: &QuerySpec) -> Vec<String> {
    let disclosures = plan(spec).unwrap().outline().disclosures.clone();
    disclosures.into_iter().filter(|entry| entry.cause == Some(Cause::Check)).map(|entry| entry.what).collect()
}

/// A query over `x`, which is `a`'s, and `y`, which is `b`'s.
fn two_tables(columns: [&str; 2], sql: &str, data: [&str; 2]) -> (QuerySpec, World) {
    let (mut both, world) = (spec(columns[0], sql), World::new().unwrap());
    both.tables.clear();
    for (((name, owner), columns), csv) in [("x", "a"), ("y", "b")].into_iter().zip(columns).zip(data) {
        let table = spec(columns, sql).tables.remove(0);
        both.tables.push(TableSpec { name: name.into(), owners: vec![owner.into()], ..table });
        world.put(owner, name, csv).unwrap();
    }
    (both, world)
}

#[test]
fn dates_are_read_and_written_as_they_were_exported() {
    let spec = spec(
        "{name: d, type: varchar(10)}, {name: e, type: bigint}, {name: ts, type: timestamp}",
        "SELECT to_char(ts, 'YYYY-MM'), to_date(d, 'DD/MM/YYYY'), to_timestamp(e)::date, \
         extract(year FROM age(ts, DATE '2000-01-01')) FROM t",
    );
    let world = world("d,e,ts", [&["05/06/2025,86400,2024-03-04 10:00"], &[]]);
    assert_eq!(rows(&spec, &world), ["2024-03,2025-06-05,1970-01-02,24"]);
}

#[test]
fn names_of_two_owners_are_compared_if_they_are_short() {
    let query = |length: u32| {
        let who = format!("{{name: who, type: varchar({length})}}");
        two_tables(
            [
                &format!("{{name: id, type: integer, unique: true}}, {who}"),
                &format!("{{name: id, type: integer}}, {who}"),
            ],
            "SELECT count(*) FROM x JOIN y USING (id) WHERE levenshtein(x.who, y.who) <= 1",
            ["id,who\n1,marta\n2,marta\n", "id,who\n1,martha\n2,matra\n"],
        )
    };
    let (short, world) = query(12);
    assert_eq!(rows(&short, &world), ["1"]);
    let refusal = plan(&query(129).0).err().unwrap().to_string();
    assert!(refusal.contains("cut each to 128 characters or fewer with left"), "{refusal}");
}

#[test]
fn an_address_is_hashed_by_its_owner_to_meet_anothers_hashes() {
    let (spec, world) = two_tables(
        ["{name: email, type: varchar(40)}", "{name: id, type: varchar(64)}"],
        "SELECT count(*) FROM x JOIN y ON encode(sha256(lower(email)::bytea), 'hex') = y.id",
        [
            "email\nU1@example.test\nu2@example.test\n",
            "id\n9feed1d51a1047f8c0752c8e4d6837abf79699253fb2c715ae378ab08ea9d2a1\n",
        ],
    );
    assert_eq!(rows(&spec, &world), ["1"]);
}

#[test]
fn a_failed_cast_names_its_column_to_all_and_its_value_to_its_owner_alone() {
    let spec = spec("{name: id, type: integer}, {name: v, type: varchar(8)}", "SELECT sum(v::integer) FROM t");
    let world = world("id,v", [&["1,12", "2,twelve"], &["3,1"]]);
    for plan in all_plans(&spec) {
        let faults = world.run(&plan).unwrap().faults;
        assert!(!faults.is_empty());
        for (party, fault) in faults {
            assert!(fault.public().message.contains("t.v") && !fault.public().message.contains("twelve"), "{fault}");
            assert!(party == "a" || !fault.private().contains("twelve"));
        }
    }
    assert!(world.run(&plan(&spec).unwrap()).unwrap().faults["a"].private().contains("`twelve`"));
}

#[test]
fn a_group_past_the_bound_of_string_agg_fails_or_is_null_and_is_never_cut_in_silence() {
    let columns = "{name: k, type: integer}, {name: s, type: varchar(1), ascii: true}";
    let mut unbounded = spec(columns, "SELECT k, string_agg(s, ',') FROM t GROUP BY k");
    let world = |count: usize| world("k,s", [&vec!["1,a"; count], &["1,", "2,c", "2,b"]]);
    assert_eq!(rows(&unbounded, &world(16)), [format!("1{}", ",a".repeat(16)), "2,b,c".into()]);

    assert!(checks(&unbounded)[0].contains("string_agg has over 16 values in a group"));
    let failure = world(17).run(&plan(&unbounded).unwrap()).unwrap().failure().unwrap();
    assert!(failure.contains("as in CAST(string_agg(…) AS varchar(200))"), "{failure}");
    unbounded.null_on_error = true;
    assert_eq!(rows(&unbounded, &world(17)), ["1,", "2,b,c"]);

    let stated = spec(columns, "SELECT k, string_agg(s, ',')::varchar(35) FROM t GROUP BY k");
    assert_eq!(checks(&stated), [""; 0]);
    assert_eq!(rows(&stated, &world(30)), [format!("1{}", ",a".repeat(18)), "2,b,c".into()]);
}

#[test]
fn what_cannot_fail_lists_no_check() {
    let columns = "{name: ts, type: timestamp}, {name: m, type: 'decimal(12,2)'}, {name: s, type: varchar(9)}";
    for sql in [
        "SELECT to_char(ts AT TIME ZONE 'UTC' AT TIME ZONE 'Europe/Paris', 'YYYY-MM-DD HH24:MI:SS') FROM t",
        "SELECT to_char(m, 'FM999.00'), width_bucket(m, 0, 100, 10) FROM t",
        "SELECT encode(sha256(convert_to(s, 'UTF8')), 'hex') FROM t",
        "SELECT age(max(ts), min(ts)), avg(ts - DATE '2024-01-01'), datediff('day', min(ts), max(ts)) FROM t",
        "SELECT corr(m, length(s)), covar_samp(m, m), regr_r2(m, length(s)) FROM t",
    ] {
        assert_eq!(checks(&spec(columns, sql)), [""; 0], "{sql}");
    }
}

#[test]
fn under_null_on_error_each_new_failure_is_null() {
    let columns = "{name: k, type: integer}, {name: s, type: varchar(5)}, {name: m, type: 'decimal(38,0)'}";
    let world = world("k,s,m", [&["0,2024,1", "1,x\\,2"], &[&format!("2,,{}", "9".repeat(38))]]);
    for (sql, expected) in [
        ("SELECT k, to_date(s, 'YYYY'), encode(s::bytea, 'hex') FROM t", "0,2024-01-01,32303234 1,, 2,,"),
        ("SELECT k, ln(sum(k)), exp(max(m)) FROM t GROUP BY k", "0,,2.718282 1,0.000000,7.389056 2,0.693147,"),
        ("SELECT k, width_bucket(1, 0, 2, k), m * INTERVAL '1 day' FROM t", "0,,1 day 1,1,2 days 2,2,"),
        ("SELECT corr(m, k), regr_r2(k, m), corr(m, k) FILTER (WHERE k < 2) FROM t", ",,1.000000"),
    ] {
        let spec = QuerySpec { null_on_error: true, ..spec(columns, sql) };
        assert_eq!((rows(&spec, &world).join(" ").as_str(), checks(&spec)), (expected, Vec::new()), "{sql}");
    }
}

#[test]
fn plan_version_1_keeps_its_answers() {
    let spec = spec("{name: s, type: varchar(1)}", "SELECT lower(s), '1' IN ('01', 2), exp(length(s) * 40) FROM t");
    let answer = |version: u32| {
        let plan = compile_as(&spec, &Options::default(), version).unwrap();
        lines(&world("s", [&["İ"], &[]]).run(&plan).unwrap(), "c", "o")
    };
    assert_eq!(answer(1), ["İ,false,235385266837020000.000000"]);
    assert_eq!(answer(2), ["i,true,235385266837019985.407900"]);
}

#[test]
fn null_flags_are_not_taken_for_none() {
    let sql = "SELECT regexp_like(s, 'a', f), regexp_replace(s, 'a', 'b', f) FROM t";
    let spec =
        QuerySpec { null_on_error: true, ..spec("{name: s, type: varchar(2)}, {name: f, type: varchar(1)}", sql) };
    assert_eq!(rows(&spec, &world("s,f", [&["a,", "A,i"], &["a,"]])).iter().filter(|row| *row == ",").count(), 2);
}
