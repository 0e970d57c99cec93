//! An axis: its range, its ticks and their labels.

/// What an axis shows. Its range comes from the data unless it is given.
#[derive(Clone, Debug)]
pub struct Axis {
    pub(super) label: String,
    log: bool,
    range: Option<[f64; 2]>,
}

/// An axis with its range settled.
pub(super) struct Ruler {
    log: bool,
    /// On a log axis, the exponents.
    ends: [f64; 2],
}

/// A name with its unit.
pub fn label(name: &str, unit: Option<&str>) -> String {
    unit.map_or_else(|| name.into(), |unit| format!("{name} ({unit})"))
}

impl Axis {
    pub fn linear(label: impl Into<String>) -> Self {
        Self { label: label.into(), log: false, range: None }
    }

    /// Values that are not positive are left out.
    pub fn log(label: impl Into<String>) -> Self {
        Self { log: true, ..Self::linear(label) }
    }

    /// Values beyond the range are left out.
    pub fn range(self, low: f64, high: f64) -> Self {
        Self { range: Some([low, high]), ..self }
    }

    pub(super) fn ruler(&self, values: impl Iterator<Item = f64>) -> Ruler {
        let scaled = |value: f64| if self.log { value.log10() } else { value };
        let (ends, margin) = match self.range {
            Some(range) => (range.map(scaled), 0.0),
            None => (extent(values.map(scaled)), 0.04),
        };
        let [low, high] = ends;
        let size = low.abs().max(high.abs());
        let pad = match high - low {
            span if span > 1e-12 * size => margin * span,
            _ if self.log || size == 0.0 => 1.0,
            _ => 0.1 * size,
        };
        Ruler { log: self.log, ends: [low - pad, high + pad] }
    }
}

/// The least and the greatest of the finite values, or 0 and 1 when there are none.
pub(super) fn extent(values: impl Iterator<Item = f64>) -> [f64; 2] {
    let finite = values.filter(|value| value.is_finite()).map(|value| [value; 2]);
    finite.reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])]).unwrap_or([0.0, 1.0])
}

impl Ruler {
    /// How far along the axis a value lies, from 0 to 1; `None` when it is off the axis.
    pub fn place(&self, value: f64) -> Option<f64> {
        let scaled = if self.log { value.log10() } else { value };
        let share = (scaled - self.ends[0]) / (self.ends[1] - self.ends[0]);
        (-1e-9..=1.0 + 1e-9).contains(&share).then_some(share)
    }

    /// Round values, at most about `most`, as (place, label).
    pub fn ticks(&self, most: usize) -> Vec<(f64, String)> {
        let [low, high] = self.ends;
        let ticks = match self.log {
            true if high - low > 0.8 => log_ticks(low, high, most),
            true => linear_ticks(10_f64.powf(low), 10_f64.powf(high), most),
            false => linear_ticks(low, high, most),
        };
        ticks.into_iter().filter_map(|(value, label)| Some((self.place(value)?, label))).collect()
    }
}

/// Multiples of 1, 2 or 5 times a power of ten, with just the digits that tell them apart.
fn linear_ticks(low: f64, high: f64, most: usize) -> Vec<(f64, String)> {
    let least_step = (high - low) / most as f64;
    if !least_step.is_normal() {
        return Vec::new();
    }
    let power = least_step.log10().floor() as i32;
    let steps = [(1.0, power), (2.0, power), (5.0, power)].into_iter();
    let mut wide_enough = steps.filter(|&(factor, power)| factor * 10_f64.powi(power) >= least_step);
    let (factor, power) = wide_enough.next().unwrap_or((1.0, power + 1));
    let step = factor * 10_f64.powi(power);
    let magnitude = low.abs().max(high.abs()).log10().floor() as i32;
    let label = |value: f64| match magnitude {
        _ if value == 0.0 => "0".into(),
        -3..=5 => format!("{value:.*}", (-power).max(0) as usize),
        _ => {
            format!("{:.*}e{magnitude}", (magnitude - power).max(0) as usize, value / 10_f64.powi(magnitude))
        }
    };
    let multiples = (low / step - 1e-9).ceil() as i64..=(high / step + 1e-9).floor() as i64;
    multiples.map(|count| count as f64 * step).map(|value| (value, label(value).replace('-', "−"))).collect()
}

/// `low` and `high` are exponents.
fn log_ticks(low: f64, high: f64, most: usize) -> Vec<(f64, String)> {
    let factors: &[f64] = if high - low <= most as f64 / 2.5 { &[1.0, 2.0, 5.0] } else { &[1.0] };
    let stride = ((high - low) / most as f64).ceil().max(1.0) as i32;
    let powers = (low.floor() as i32..=high.ceil() as i32).filter(|power| power % stride == 0);
    let is_plain = low > -4.0 && high < 5.0;
    let tick = |factor: f64, power: i32| {
        let value = factor * 10_f64.powi(power);
        let label = if is_plain {
            format!("{value:.*}", (-power).max(0) as usize)
        } else {
            format!("{factor}e{power}")
        };
        (value, label.replace('-', "−"))
    };
    powers.flat_map(|power| factors.iter().map(move |&factor| tick(factor, power))).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(axis: Axis, values: &[f64]) -> Vec<String> {
        axis.ruler(values.iter().copied()).ticks(6).into_iter().map(|(_, label)| label).collect()
    }

    #[test]
    fn ticks_are_round_and_tell_each_other_apart() {
        let linear = |values: &[f64]| labels(Axis::linear(""), values);
        assert_eq!(linear(&[-1.0, 1.0]), ["−1.0", "−0.5", "0", "0.5", "1.0"]);
        assert_eq!(linear(&[1e6, 1e6 + 2.0])[..2], ["1.0000000e6", "1.0000005e6"]);
        assert_eq!(linear(&[0.0, 3e-9]), ["0", "1e−9", "2e−9", "3e−9"]);
        assert_eq!(labels(Axis::log(""), &[0.01, 0.0, 0.2]), ["0.01", "0.02", "0.05", "0.1", "0.2"]);
        assert_eq!(labels(Axis::log(""), &[1e-12, 1.0]), ["1e−12", "1e−9", "1e−6", "1e−3", "1e0"]);
    }

    #[test]
    fn any_data_give_an_axis() {
        for values in [&[][..], &[7.0], &[0.0], &[f64::NAN], &[f64::MIN, f64::MAX], &[5e-324, 1e-323]] {
            assert!(labels(Axis::linear(""), values).len() <= 8);
            assert!(labels(Axis::log(""), values).len() <= 8);
        }
        assert!(labels(Axis::linear(""), &[7.0]).contains(&"7.0".to_string()));
    }
}
