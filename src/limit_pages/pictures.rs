//! A limit drawn: its week, its zones, and its spending day by day.

use askama::{Template, filters::HtmlSafe};

use crate::{
    access::Organization,
    clock::Day,
    limits::{
        Terms,
        shape::Point,
        times::Weekday,
        zones::{GeoZone, Zones},
    },
    money::Currency,
};

/// Its sentence, with a week grid and a map where it has windows and zones.
#[derive(Template)]
#[template(path = "limits/portrait.html")]
pub struct Portrait {
    sentence: String,
    /// Each day's open stretches: where each starts and how long it is, in minutes.
    week: Vec<(&'static str, Vec<(i64, i64)>)>,
    map: Option<Map>,
}

impl Portrait {
    pub fn of(terms: &Terms, organization: &Organization, zones: &Zones) -> Self {
        let days = Weekday::ALL.iter().cycle().skip(terms.week_start as usize).take(7);
        let open = |day: Weekday| terms.times.0.iter().flat_map(move |rule| rule.hours_on(day));
        let minutes = |(start, end): (i64, i64)| (start / 60, (end - start) / 60);
        let mut week: Vec<(_, Vec<_>)> =
            days.map(|day| (day.label(), open(*day).map(minutes).collect())).collect();
        if week.iter().all(|(_, open)| open.is_empty()) {
            week.clear();
        }
        Self {
            sentence: terms.sentence(organization, zones),
            week,
            map: Map::of(&zones.0.values().collect::<Vec<_>>()),
        }
    }
}

/// Zones to scale and in their places, north up, in a box of 400 by 200.
#[derive(Template)]
#[template(path = "limits/map.html")]
pub struct Map {
    /// A name, an SVG path, and where the name goes.
    shapes: Vec<(String, String, i64, i64)>,
}

impl Map {
    pub fn of(zones: &[&GeoZone]) -> Option<Self> {
        let outlines: Vec<_> = zones.iter().map(|zone| zone.shape.0.outline()).collect();
        let ([west, south], [east, north]) = bounds(outlines.iter().flatten().flatten())?;
        let squeeze = f64::midpoint(south, north).to_radians().cos().max(0.01);
        let scale = (320.0 / ((east - west) * squeeze)).min(160.0 / (north - south)).min(1e9);
        let place = |[x, y]: Point| {
            [
                200.0 + (x - f64::midpoint(west, east)) * squeeze * scale,
                94.0 - (y - f64::midpoint(south, north)) * scale,
            ]
        };
        let draw = |(zone, rings): (&&GeoZone, &Vec<Vec<Point>>)| {
            let ring = |ring: &Vec<Point>| {
                ring.iter()
                    .map(|point| place(*point))
                    .fold("M".to_owned(), |path, [x, y]| path + &format!(" {x:.1},{y:.1}"))
                    + "Z"
            };
            let ([west, south], [east, _]) = bounds(rings.iter().flatten())?;
            let [x, y] = place([f64::midpoint(west, east), south]);
            Some((zone.name.clone(), rings.iter().map(ring).collect(), x as i64, y as i64 + 15))
        };
        Some(Self { shapes: zones.iter().zip(&outlines).filter_map(draw).collect() })
    }
}

fn bounds<'a>(points: impl Iterator<Item = &'a Point>) -> Option<(Point, Point)> {
    points
        .map(|point| (*point, *point))
        .reduce(|(low, high), ([x, y], _)| ([low[0].min(x), low[1].min(y)], [high[0].max(x), high[1].max(y)]))
}

/// Bars of what was spent and, paler, of what is held.
#[derive(Template)]
#[template(path = "limits/chart.html")]
pub struct Chart {
    pub currency: Currency,
    pub days: Vec<(Day, i64, i64)>,
}

impl Chart {
    fn total(&self) -> i64 {
        self.days.iter().map(|(_, spent, _)| spent).sum()
    }

    fn highest(&self) -> i64 {
        self.days.iter().map(|(_, spent, held)| spent + held).max().unwrap_or(0)
    }

    /// For each day: its words, and the tops of its two bars out of 100.
    fn bars(&self) -> Vec<(String, i64, i64)> {
        let top = |amount: i64| 100 - (i128::from(amount) * 100 / i128::from(self.highest().max(1))) as i64;
        let bar = |(day, spent, held): &(Day, i64, i64)| {
            (
                format!("{}: {}", day.in_words(), self.currency.show(spent + held)),
                top(*spent),
                top(spent + held),
            )
        };
        self.days.iter().map(bar).collect()
    }
}

impl HtmlSafe for Portrait {}
impl HtmlSafe for Map {}
impl HtmlSafe for Chart {}
