use super::Real::*;
use super::*;

fn decimal(text: &str) -> Decimal<BigInt> {
    let scale = text.split_once('.').map_or(0, |(_, fraction)| fraction.len() as u8);
    Decimal { digits: text.replace('.', "").parse().unwrap(), scale }
}

fn of(function: Real, args: &str, scale: u8) -> Option<BigInt> {
    function.of(&Vec::from_iter(args.split(' ').map(decimal)), scale)
}

/// The results are those of Python's `decimal` module at 90 digits, rounded.
#[test]
fn results_are_right_to_their_last_digit() {
    for (function, args, expected) in [
        (Exp, "1", "2.7182818284590452353602874714"),
        (Exp, "-20.5", "0.000000001250152866386742628938"),
        (Exp, "50", "5184705528587072464087.453323"),
        (Exp, "0", "1.000000"),
        (Exp, "-99999999999999999999", "0.000000"),
        (Ln, "2", "0.6931471805599453094172321215"),
        (Ln, "0.000000000000000000000001", "-55.26204223185709641643179491"),
        (Ln, "99999999999999999999999999999999999999", "87.49823353377373599268367528"),
        (Ln, "1.00", "0.000000000000000000000000000000"),
        (Log2, "3", "1.5849625007211561814537389439"),
        (Log2, "0.125", "-3.000000"),
        (Log10, "1000", "3.00000000000000000000"),
        (Log10, "7.5", "0.8750612633917000468675501138"),
        (Log, "0.5 1024", "-10.000000"),
        (Log, "1.001 12345.678", "9425.7710672563302384196953"),
        (Power, "0.5 7", "0.007813"),
        (Power, "-1.5 7", "-17.085938"),
        (Power, "-2 -2.00", "0.250000"),
        (Power, "10 24", "1000000000000000000000000.000000"),
        (Power, "2 0.5", "1.4142135623730950488016887242"),
        (Power, "1.000000001 1000000000", "2.7182818270999043223766440"),
        (Power, "1.0 99999999999999999999999999999999999999", "1.000000"),
        (Power, "0 2.5", "0.000000"),
    ] {
        let Decimal { digits, scale } = decimal(expected);
        assert_eq!(of(function, args, scale), Some(digits), "{function:?} {args}");
    }
    assert_eq!(of(Power, "0.0 0", 6), Some(1_000_000.into()));
}

#[test]
fn some_arguments_have_no_result() {
    for (function, args) in [
        (Exp, "74"),
        (Exp, "99999999999999999999999999999999999999"),
        (Ln, "0"),
        (Log10, "-1"),
        (Log, "1.0 5"),
        (Log, "-2 4"),
        (Power, "0 -1"),
        (Power, "-8 0.5"),
        (Power, "-10 33"),
    ] {
        assert_eq!(of(function, args, 6), None, "{function:?} {args}");
    }
}

/// This reaches every entry of every table.
#[test]
fn a_power_undoes_a_logarithm_to_25_digits() {
    for step in 0..3000u32 {
        let x = power_of_ten(25u8) + BigInt::from(3).pow(step + 60) % (power_of_ten(25u8) * 9u8);
        let ln = Ln.of(&[Decimal { digits: x.clone(), scale: 25 }], 30).unwrap();
        assert_eq!(Exp.of(&[Decimal { digits: ln, scale: 30 }], 25), Some(x));
    }
}
