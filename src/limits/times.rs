//! A limit's calendar: its periods, and the times at which it may be used. All of it goes by the
//! clock on the wall in the limit's zone.

use jiff::{
    Timestamp, ToSpan,
    civil::{DateTime, date},
    tz::TimeZone,
};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{
    clock::{Instant, Zone},
    db::words,
};

const MINUTE: i64 = 60;
const DAY: i64 = 24 * 60 * MINUTE;

words! {
    Weekday {
        Monday = "mo" "Mon",
        Tuesday = "tu" "Tue",
        Wednesday = "we" "Wed",
        Thursday = "th" "Thu",
        Friday = "fr" "Fri",
        Saturday = "sa" "Sat",
        Sunday = "su" "Sun",
    }
}

words! {
    Period {
        Day = "day" "a day",
        Week = "week" "a week",
        Month = "month" "a month",
        Quarter = "quarter" "a quarter",
        Year = "year" "a year",
    }
}

/// The start is in, and the end is out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Span {
    pub start: Instant,
    pub end: Instant,
}

impl Span {
    pub fn holds(self, at: Instant) -> bool {
        self.start <= at && at < self.end
    }
}

impl Period {
    pub fn around(self, at: Instant, zone: &Zone, week_start: Weekday) -> Span {
        let day = zone.wall(at).date();
        let into_week = (i64::from(day.weekday().to_monday_zero_offset()) - week_start as i64).rem_euclid(7);
        let (first, length) = match self {
            Self::Day => (day, 1.day()),
            Self::Week => (day.saturating_sub(into_week.days()), 7.days()),
            Self::Month => (day.first_of_month(), 1.month()),
            Self::Quarter => (date(day.year(), (day.month() - 1) / 3 * 3 + 1, 1), 3.months()),
            Self::Year => (day.first_of_year(), 1.year()),
        };
        Span { start: zone.instant(first.into()), end: zone.instant(first.saturating_add(length).into()) }
    }
}

/// When a limit may be used. The start is in and the end is out; an end of 23:59 means midnight.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "type")]
pub enum TimeRestriction {
    /// One that ends no later than it starts runs into the next day.
    #[serde(rename = "weekly_date")]
    Weekly { days: Vec<Weekday>, start_time: String, end_time: String },
    /// Such as `2027-01-04T00:00:00`, in the limit's time zone.
    #[serde(rename = "range_date")]
    Range { start_date: String, end_date: String },
}

/// A [`TimeRestriction`] that has been checked, in seconds on the wall clock: since midnight, or since 1970.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum TimeRule {
    Weekly { days: Vec<Weekday>, start: i64, end: i64 },
    Range { start: i64, end: i64 },
}

impl TimeRule {
    pub fn read(typed: &TimeRestriction) -> Result<Self, String> {
        match typed {
            TimeRestriction::Weekly { days, .. } if days.is_empty() => {
                Err("Choose at least one day for each window.".into())
            }
            TimeRestriction::Weekly { days, start_time, end_time } => {
                let times = time_of_day(start_time).filter(|start| *start < DAY).zip(time_of_day(end_time));
                let (start, end) = times.ok_or("Give each window a start and an end, such as 22:00.")?;
                Ok(Self::Weekly {
                    days: Weekday::ALL.iter().copied().filter(|day| days.contains(day)).collect(),
                    start,
                    end: end % DAY,
                })
            }
            TimeRestriction::Range { start_date, end_date } => match moment(start_date).zip(moment(end_date))
            {
                Some((start, end)) if start < stretched(end) => Ok(Self::Range { start, end }),
                Some(_) => Err("A range of dates must end after it starts.".into()),
                None => {
                    Err("Give each range a start and an end such as 2030-03-31T09:00:00, with no offset."
                        .into())
                }
            },
        }
    }

    pub fn typed(&self) -> TimeRestriction {
        match self {
            Self::Weekly { days, start, end } => {
                let [start_time, end_time] = [start, end].map(|at| written(*at, "%H:%M:%S"));
                TimeRestriction::Weekly { days: days.clone(), start_time, end_time }
            }
            Self::Range { start, end } => {
                let [start_date, end_date] = [start, end].map(|at| written(*at, "%Y-%m-%dT%H:%M:%S"));
                TimeRestriction::Range { start_date, end_date }
            }
        }
    }

    pub fn allows(&self, wall: DateTime) -> bool {
        let at = seconds(wall);
        match self {
            Self::Range { start, end } => (*start..stretched(*end)).contains(&at),
            Self::Weekly { .. } => {
                let today = Weekday::ALL[wall.weekday().to_monday_zero_offset() as usize];
                self.hours_on(today).any(|(start, end)| (start..end).contains(&at.rem_euclid(DAY)))
            }
        }
    }

    /// The seconds of `day` that a weekly window covers: its own part, and what runs over from the day before.
    pub fn hours_on(&self, day: Weekday) -> impl Iterator<Item = (i64, i64)> + use<> {
        let Self::Weekly { days, start, end } = self else { return [None, None].into_iter().flatten() };
        let (end, yesterday) = (stretched(*end), Weekday::ALL[(day as usize + 6) % 7]);
        let overnight = end <= *start;
        let own = days.contains(&day).then_some((*start, if overnight { DAY } else { end }));
        [own, (overnight && end > 0 && days.contains(&yesterday)).then_some((0, end))].into_iter().flatten()
    }

    pub fn in_words(&self) -> String {
        match self {
            Self::Weekly { days, start, end } => {
                let is_run =
                    days.len() > 2 && days[days.len() - 1] as usize - days[0] as usize == days.len() - 1;
                let days = match days.len() {
                    7 => "every day".into(),
                    count if is_run => format!("{}–{}", days[0].label(), days[count - 1].label()),
                    _ => days.iter().map(|day| day.label()).collect::<Vec<_>>().join(", "),
                };
                format!("{days} {}–{}", written(*start, "%H:%M"), written(*end, "%H:%M"))
            }
            Self::Range { start, end } => {
                format!("from {} to {}", written(*start, "%-d %b %Y %H:%M"), written(*end, "%-d %b %Y %H:%M"))
            }
        }
    }
}

fn stretched(end: i64) -> i64 {
    if end % DAY >= DAY - MINUTE { end - end % DAY + DAY } else { end }
}

fn time_of_day(typed: &str) -> Option<i64> {
    let parts =
        typed.split(':').map(|part| part.parse::<u8>().ok().map(i64::from)).collect::<Option<Vec<_>>>()?;
    match parts[..] {
        [24, 0] | [24, 0, 0] => Some(DAY),
        [hour @ 0..24, minute @ 0..60] => Some(hour * 3600 + minute * 60),
        [hour @ 0..24, minute @ 0..60, second @ 0..60] => Some(hour * 3600 + minute * 60 + second),
        _ => None,
    }
}

/// The parser would drop an offset in silence, so text that has one is refused.
fn moment(typed: &str) -> Option<i64> {
    let has_offset = typed.get(10..)?.contains(['+', '-', 'Z', 'z', '[']);
    typed
        .parse::<DateTime>()
        .ok()
        .filter(|wall| !has_offset && (2000..=2999).contains(&wall.year()))
        .map(seconds)
}

fn seconds(wall: DateTime) -> i64 {
    TimeZone::UTC.to_timestamp(wall).map_or(i64::MAX, |at| at.as_second())
}

fn written(seconds: i64, format: &str) -> String {
    Timestamp::from_second(seconds).unwrap_or(Timestamp::MAX).strftime(format).to_string()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn on_monday(start: &str, end: &str) -> TimeRule {
        let days = vec![Weekday::Monday];
        TimeRule::read(&TimeRestriction::Weekly { days, start_time: start.into(), end_time: end.into() })
            .unwrap()
    }

    #[test]
    fn a_window_has_its_start_but_not_its_end_and_belongs_to_the_day_it_starts() {
        // The 4th is a Monday.
        for (start, end, inside, outside) in [
            ("22:00", "02:00", ["04T22:00", "05T01:59:59"], ["04T01:00", "05T02:00"]),
            ("09:00", "23:59", ["04T09:00", "04T23:59:59"], ["04T08:59:59", "05T00:00"]),
            ("00:00", "24:00", ["04T00:00", "04T23:59:59"], ["03T23:59:59", "05T00:00"]),
        ] {
            let allows = |at| on_monday(start, end).allows(format!("2027-01-{at}").parse().unwrap());
            assert_eq!((inside.map(allows), outside.map(allows)), ([true; 2], [false; 2]), "{start}–{end}");
        }
    }

    #[test]
    fn periods_follow_the_local_calendar_through_a_clock_change() {
        let (berlin, at) =
            ("Europe/Berlin".parse().unwrap(), "2027-03-28T12:00Z".parse::<Timestamp>().unwrap().into());
        for (period, week_start, expected) in [
            (Period::Day, Weekday::Monday, "2027-03-27T23:00:00Z 2027-03-28T22:00:00Z"),
            (Period::Week, Weekday::Monday, "2027-03-21T23:00:00Z 2027-03-28T22:00:00Z"),
            (Period::Week, Weekday::Sunday, "2027-03-27T23:00:00Z 2027-04-03T22:00:00Z"),
            (Period::Quarter, Weekday::Monday, "2026-12-31T23:00:00Z 2027-03-31T22:00:00Z"),
        ] {
            let Span { start, end } = period.around(at, &berlin, week_start);
            assert_eq!(format!("{start} {end}"), expected);
        }
    }
}
