//! Points and answers as bytes. The first byte names the layout, and numbers are little-endian.
//!
//! A layout never changes. A new one gets a new first byte.

use ridgefit_core::data::{Answer, Point};

use super::{Result, StoreError};

/// Pairs of a `u32` index and an `f64`.
const SPARSE: u8 = 1;
/// An `f64` size, then a bit for each coordinate.
const SIGNS: u8 = 2;
const DENSE: u8 = 3;
const PHYSICAL: u8 = 4;
/// An `f64` for each output; none for a failed point.
const RESPONSES: u8 = 5;
/// A `u32` count of values, an `f64` for each, and then their slopes.
const WITH_SLOPES: u8 = 6;

pub fn from_point(point: &Point) -> Vec<u8> {
    match point {
        Point::Sparse(entries) => {
            let pair = |&(index, x): &(u32, f64)| index.to_le_bytes().into_iter().chain(x.to_le_bytes());
            [SPARSE].into_iter().chain(entries.iter().flat_map(pair)).collect()
        }
        Point::Signs { size, negative } => [&[SIGNS][..], &size.to_le_bytes(), negative].concat(),
        Point::Dense(unit) => from_floats(DENSE, unit),
        Point::Physical(physical) => from_floats(PHYSICAL, physical),
    }
}

pub fn to_point(blob: &[u8]) -> Result<Point> {
    let point = match blob {
        [SPARSE, pairs @ ..] => pairs.chunks(12).map(to_entry).collect::<Option<_>>().map(Point::Sparse),
        [SIGNS, rest @ ..] => rest.split_first_chunk().map(|(size, negative)| Point::Signs {
            size: f64::from_le_bytes(*size),
            negative: negative.into(),
        }),
        [DENSE, floats @ ..] => to_floats(floats).map(Point::Dense),
        [PHYSICAL, floats @ ..] => to_floats(floats).map(Point::Physical),
        _ => None,
    };
    point.ok_or_else(|| StoreError::Damaged("a point cannot be read".into()))
}

/// Every failed point gets the same bytes, by which SQL finds it.
pub fn from_answer(answer: &Answer) -> Vec<u8> {
    if answer.is_failure() || answer.slopes.is_empty() {
        return from_floats(RESPONSES, if answer.is_failure() { &[] } else { &answer.values });
    }
    let floats = answer.values.iter().chain(&answer.slopes).flat_map(|x| x.to_le_bytes());
    [WITH_SLOPES].into_iter().chain((answer.values.len() as u32).to_le_bytes()).chain(floats).collect()
}

/// About the length of its blob.
pub fn size_of_answer(answer: &Answer) -> usize {
    size_of_val(&*answer.values) + size_of_val(&*answer.slopes)
}

pub fn to_answer(blob: &[u8]) -> Result<Answer> {
    let answer = match blob {
        [RESPONSES, floats @ ..] => to_floats(floats).map(Answer::new),
        [WITH_SLOPES, rest @ ..] => rest.split_first_chunk().and_then(|(count, floats)| {
            let (values, slopes) = floats.split_at_checked(8 * u32::from_le_bytes(*count) as usize)?;
            Some(Answer { values: to_floats(values)?, slopes: to_floats(slopes)? })
        }),
        _ => None,
    };
    answer.ok_or_else(|| StoreError::Damaged("an answer cannot be read".into()))
}

fn from_floats(layout: u8, floats: &[f64]) -> Vec<u8> {
    [layout].into_iter().chain(floats.iter().flat_map(|x| x.to_le_bytes())).collect()
}

fn to_floats(bytes: &[u8]) -> Option<Vec<f64>> {
    let (floats, rest) = bytes.as_chunks();
    rest.is_empty().then(|| floats.iter().copied().map(f64::from_le_bytes).collect())
}

fn to_entry(pair: &[u8]) -> Option<(u32, f64)> {
    let (index, x) = pair.split_first_chunk()?;
    Some((u32::from_le_bytes(*index), f64::from_le_bytes(x.try_into().ok()?)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_layouts_stay_as_they_are() {
        let half = 0.5_f64.to_le_bytes();
        let layouts = [
            (Point::Sparse(vec![(258, 0.5)]), [&[1, 2, 1, 0, 0][..], &half].concat()),
            (Point::Signs { size: 0.5, negative: vec![5] }, [&[2][..], &half, &[5]].concat()),
            (Point::Dense(vec![0.5]), [&[3][..], &half].concat()),
            (Point::Physical(vec![0.5]), [&[4][..], &half].concat()),
        ];
        for (point, blob) in layouts {
            assert_eq!(from_point(&point), blob);
            assert_eq!(to_point(&blob).unwrap(), point);
            assert!(to_point(&blob[..7]).is_err());
        }
        assert_eq!(from_answer(&Answer::new(vec![0.5])), [&[5][..], &half].concat());
        assert!(to_point(&[99]).is_err());
    }
}
