//! What a model file says of each variable, and the matrices of sills between them.
//!
//! `mean`, `transform`, its settings and the bounds each take one value for all the variables, or a list with one for each.

use serde_json::{Map, Value, json};
use terrakrige_geostat::model::{Bounds, Free, Scalar, SillMatrix, Transform, TransformKind, Variable, lower_triangle};

use super::node::Node;
use crate::error::Result;

/// The keys that stand beside `transform`.
pub fn transform_keys(kind: TransformKind) -> &'static [&'static str] {
    match kind {
        TransformKind::None | TransformKind::NormalScore => &[],
        TransformKind::Log => &["shift"],
        TransformKind::Boxcox => &["lambda", "shift"],
        TransformKind::Indicator => &["threshold"],
    }
}

/// A key's value for each of `count` variables.
fn each<T: Clone>(root: &Node, key: &str, count: usize, read: impl Fn(&Node) -> Result<T>) -> Result<Vec<Option<T>>> {
    let listed = |node: &Node| match node.value.as_array() {
        None => Ok(vec![Some(read(node)?); count]),
        Some(items) if items.len() == count => {
            node.list(|item| (!item.value.is_null()).then(|| read(item)).transpose())
        }
        Some(_) => Err(node.expected(&format!("one value, or a list with one for each of the {count} variable(s)"))),
    };
    Ok(root.optional(key, listed)?.unwrap_or_else(|| vec![None; count]))
}

pub fn read(root: &Node) -> Result<Vec<Variable>> {
    let name = |node: &Node| Some(node.text()?).filter(|name| !name.is_empty()).ok_or_else(|| node.expected("a name"));
    let names = root.optional("variables", |node| node.list(name))?.filter(|names| !names.is_empty());
    let names = names.unwrap_or_else(|| vec![String::new()]);
    let kinds = each(root, "transform", names.len(), |node| node.choice::<TransformKind>())?;
    let numbers = |key: &str| each(root, key, names.len(), |node| node.number());
    let (means, lowers, uppers) = (numbers("mean")?, numbers("lower_bound")?, numbers("upper_bound")?);
    let (lambdas, shifts, thresholds) = (numbers("lambda")?, numbers("shift")?, numbers("threshold")?);
    let variable = |(k, name): (usize, &String)| {
        let shift = shifts[k].unwrap_or(0.0);
        let transform = match kinds[k].unwrap_or_default() {
            TransformKind::None => Transform::None,
            TransformKind::Log => Transform::Log { shift },
            TransformKind::Boxcox => Transform::BoxCox { lambda: lambdas[k], shift },
            TransformKind::NormalScore => Transform::NormalScore,
            TransformKind::Indicator => Transform::Indicator {
                threshold: thresholds[k].ok_or_else(|| root.error("\"threshold\" is missing; add it"))?,
            },
        };
        Ok(Variable {
            name: name.clone(),
            mean: means[k],
            transform,
            bounds: Bounds { lower: lowers[k], upper: uppers[k] },
        })
    };
    names.iter().enumerate().map(variable).collect()
}

/// The keys of the variables, null where all have the default.
pub fn write(variables: &[Variable]) -> Map<String, Value> {
    let of_one = |Variable { mean, transform, bounds, .. }: &Variable| {
        let (lambda, shift, threshold) = match *transform {
            Transform::Log { shift } => (None, shift, None),
            Transform::BoxCox { lambda, shift } => (lambda, shift, None),
            Transform::Indicator { threshold } => (None, 0.0, Some(threshold)),
            Transform::None | Transform::NormalScore => (None, 0.0, None),
        };
        json!({
            "mean": mean,
            "transform": transform.kind().to_string(),
            "lambda": lambda,
            "shift": (shift != 0.0).then_some(shift),
            "threshold": threshold,
            "lower_bound": bounds.lower,
            "upper_bound": bounds.upper,
        })
    };
    let each: Vec<Value> = variables.iter().map(of_one).collect();
    let merged = |(key, first): (&String, &Value)| {
        let is_common = each.iter().all(|own| own[key] == *first);
        let common = if *first == "none" { Value::Null } else { first.clone() };
        (key.clone(), if is_common { common } else { each.iter().map(|own| own[key].clone()).collect() })
    };
    each[0].as_object().into_iter().flatten().map(merged).collect()
}

/// The rows of a symmetric matrix. A `null` is NaN.
fn numbers(node: &Node, size: usize) -> Result<Vec<Vec<f64>>> {
    let is_row = |row: &Value| row.as_array().is_some_and(|row| row.len() == size);
    if !node.value.as_array().is_some_and(|rows| rows.len() == size && rows.iter().all(is_row)) {
        return Err(node.expected(&format!(
            "a matrix of {size} rows with {size} numbers each, one for each variable, or {{}} to fit it"
        )));
    }
    let rows = node.list(|row| row.list(|entry| if entry.value.is_null() { Ok(f64::NAN) } else { entry.number() }))?;
    let differs = |&(row, column): &(usize, usize)| {
        (rows[row][column] - rows[column][row]).abs() > 1e-9 * rows[row][column].abs()
    };
    match lower_triangle(size).find(differs) {
        None => Ok(rows),
        Some((row, column)) => Err(node.error(format!(
            "the matrix is not symmetric, since it has {} and {} for one pair of variables; make them equal",
            rows[column][row], rows[row][column]
        ))),
    }
}

/// A matrix of numbers is fixed. An object takes the `free` one's pattern, and may give it a start and a shared name.
pub fn read_sill(node: &Node, free: &SillMatrix) -> Result<SillMatrix> {
    let size = free.size();
    let given = |node: &Node| {
        let rows = numbers(node, size)?;
        if rows.iter().flatten().any(|entry| entry.is_nan()) {
            Err(node.expected("a number in every place"))
        } else {
            Ok(rows)
        }
    };
    if !node.value.is_object() {
        let rows = given(node)?;
        return Ok(SillMatrix::from_fn(size, |row, column| Scalar::Fixed(rows[row][column])));
    }
    node.only(&["value", "shared", "std_error"])?;
    let (values, errors) = (node.optional("value", given)?, node.optional("std_error", |node| numbers(node, size))?);
    let shared = node.optional("shared", Node::text)?;
    Ok(SillMatrix::from_fn(size, |row, column| {
        let [value, std_error] =
            [&values, &errors].map(|rows| rows.as_ref().map(|rows| rows[row][column]).filter(|entry| !entry.is_nan()));
        match free.entry(row, column) {
            Scalar::Fixed(own) => Scalar::Fixed(value.unwrap_or(*own)),
            Scalar::Free(_) => Scalar::Free(Free { value, std_error, shared: shared.clone(), ..Free::default() }),
        }
    }))
}

pub fn write_sill(matrix: &SillMatrix) -> Value {
    let rows = |of: fn(&Scalar) -> Option<f64>| -> Vec<Vec<Option<f64>>> {
        (0..matrix.size()).map(|row| (0..matrix.size()).map(|column| of(matrix.entry(row, column))).collect()).collect()
    };
    let Scalar::Free(first) = matrix.entry(0, 0) else { return json!(rows(Scalar::value)) };
    let errors = rows(|entry| if let Scalar::Free(free) = entry { free.std_error } else { None });
    json!({
        "value": first.value.map(|_| rows(Scalar::value)),
        "shared": first.shared,
        "std_error": errors.iter().flatten().any(Option::is_some).then_some(errors),
    })
}
