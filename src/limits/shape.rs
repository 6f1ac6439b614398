//! The shape of a zone: a circle, or GeoJSON polygons.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

/// The mean radius, in metres.
const EARTH: f64 = 6_371_008.8;
const MAX_POINTS: usize = 5_000;

/// Longitude, then latitude.
pub type Point = [f64; 2];

pub fn check_point(point: Point) -> Result<Point, String> {
    let fits = point[0].abs() <= 180.0 && point[1].abs() <= 90.0;
    fits.then_some(point)
        .ok_or_else(|| "A longitude is from −180 to 180, and a latitude from −90 to 90.".into())
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Shape {
    Circle {
        center: Point,
        radius: f64,
    },
    /// Each is an outer ring and its holes.
    Polygons(Vec<Vec<Vec<Point>>>),
}

impl Shape {
    /// From `{center, radius}`, or a Polygon or MultiPolygon, which may be inside features.
    pub fn read(geo: &Value) -> Result<Self, String> {
        if geo.get("center").is_some() {
            let radius = geo["radius"].as_f64().filter(|radius| (1.0..=5e6).contains(radius));
            return Ok(Self::Circle {
                center: point(&geo["center"])?,
                radius: radius.ok_or("A radius is from 1 to 5,000,000 metres.")?,
            });
        }
        let polygons = polygons(geo)?;
        if polygons.iter().flatten().flatten().count() > MAX_POINTS {
            return Err("A zone can have at most 5,000 points.".into());
        }
        Ok(Self::Polygons(polygons))
    }

    pub fn to_json(&self) -> Value {
        match self {
            Self::Circle { center, radius } => json!({"center": center, "radius": radius}),
            Self::Polygons(all) if all.len() == 1 => json!({"type": "Polygon", "coordinates": all[0]}),
            Self::Polygons(all) => json!({"type": "MultiPolygon", "coordinates": all}),
        }
    }

    /// Its edge is inside.
    pub fn contains(&self, point: Point) -> bool {
        match self {
            Self::Circle { center, radius } => metres(*center, point) <= *radius,
            Self::Polygons(all) => all.iter().any(|rings| encloses(rings, point)),
        }
    }

    /// Closed rings to draw it by.
    pub fn outline(&self) -> Vec<Vec<Point>> {
        match self {
            Self::Polygons(all) => all.concat(),
            Self::Circle { center: [x, y], radius } => {
                let (tall, squeeze) = ((radius / EARTH).to_degrees(), y.to_radians().cos().max(0.01));
                let angles = (0..=48).map(|step| f64::from(step) * std::f64::consts::TAU / 48.0);
                vec![angles.map(|angle| [x + tall * angle.cos() / squeeze, y + tall * angle.sin()]).collect()]
            }
        }
    }

    pub fn in_words(&self) -> String {
        match self {
            Self::Circle { center: [x, y], radius } => {
                format!("{radius} m around latitude {y}, longitude {x}")
            }
            Self::Polygons(all) => format!(
                "An outline of {} corners",
                all.iter().flatten().map(|ring| ring.len() - 1).sum::<usize>()
            ),
        }
    }
}

fn list<T>(value: &Value, item: impl Fn(&Value) -> Result<T, String>) -> Result<Vec<T>, String> {
    value
        .as_array()
        .filter(|items| !items.is_empty())
        .ok_or("Its coordinates are not nested as GeoJSON’s are.")?
        .iter()
        .map(item)
        .collect()
}

fn polygons(geo: &Value) -> Result<Vec<Vec<Vec<Point>>>, String> {
    match geo["type"].as_str() {
        Some("Polygon") => Ok(vec![list(&geo["coordinates"], ring)?]),
        Some("MultiPolygon") => list(&geo["coordinates"], |polygon| list(polygon, ring)),
        Some("Feature") => polygons(&geo["geometry"]),
        Some("FeatureCollection") => Ok(list(&geo["features"], polygons)?.concat()),
        _ => Err("Give a center and a radius, or a GeoJSON Polygon or MultiPolygon.".into()),
    }
}

fn ring(value: &Value) -> Result<Vec<Point>, String> {
    let mut points = list(value, point)?;
    if points.first() != points.last() {
        points.push(points[0]);
    }
    if points.windows(2).any(|edge| (edge[0][0] - edge[1][0]).abs() > 180.0) {
        return Err("Cut an outline that crosses the 180th meridian in two, as GeoJSON asks.".into());
    }
    (points.len() > 3).then_some(points).ok_or_else(|| "An outline needs at least three corners.".into())
}

fn point(value: &Value) -> Result<Point, String> {
    check_point(
        value[0].as_f64().zip(value[1].as_f64()).ok_or("A point is a longitude and a latitude.")?.into(),
    )
}

/// By the haversine formula.
fn metres(from: Point, to: Point) -> f64 {
    let half = |axis: usize| ((to[axis] - from[axis]).to_radians() / 2.0).sin().powi(2);
    2.0 * EARTH
        * (half(1) + from[1].to_radians().cos() * to[1].to_radians().cos() * half(0)).sqrt().min(1.0).asin()
}

/// A ray from the point crosses an odd number of edges.
fn encloses(rings: &[Vec<Point>], [x, y]: Point) -> bool {
    let mut inside = false;
    for edge in rings.iter().flat_map(|ring| ring.windows(2)) {
        let ([ax, ay], [bx, by]) = (edge[0], edge[1]);
        let side = (bx - ax) * (y - ay) - (by - ay) * (x - ax);
        if side == 0.0 && (x - ax) * (x - bx) <= 0.0 && (y - ay) * (y - by) <= 0.0 {
            return true;
        }
        inside ^= (ay > y) != (by > y) && (side > 0.0) == (by > ay);
    }
    inside
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_circle_is_measured_in_metres_on_the_globe() {
        // At latitude 60 a degree of longitude is 55.6 km, and one of latitude 111.2 km.
        let circle = Shape::read(&json!({"center": [179.9, 60], "radius": 56_000})).unwrap();
        let points = [[178.9, 60.0], [-179.1, 60.0], [179.9, 60.5], [179.9, 60.51], [178.88, 60.0]];
        assert_eq!(points.map(|point| circle.contains(point)), [true, true, true, false, false]);
    }

    #[test]
    fn a_polygon_has_its_edges_but_not_its_holes() {
        let rings =
            json!([[[0, 0], [8, 0], [8, 8], [4, 6], [0, 8]], [[1, 1], [3, 1], [3, 3], [1, 3], [1, 1]]]);
        let polygon =
            Shape::read(&json!({"type": "Feature", "geometry": {"type": "Polygon", "coordinates": rings}}))
                .unwrap();
        let points = [[5.0, 5.0], [8.0, 4.0], [1.0, 6.0], [2.0, 2.0], [4.0, 7.0], [9.0, 0.0]];
        assert_eq!(points.map(|point| polygon.contains(point)), [true, true, true, false, false, false]);
    }
}
