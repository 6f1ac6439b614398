//! Words from a picture, by the `tesseract` program.

use std::{
    io::{ErrorKind, Write},
    process::{Command, Stdio},
};

use hayro::kurbo::Rect;
use image::GrayImage;

use super::{Source, page::Word};

/// Out of 100, by tesseract's own account. It can be low because a second reading must agree.
const SURE: f64 = 50.0;

#[derive(Clone, Copy, Debug)]
pub enum Failure {
    NotInstalled,
    Failed,
}

/// Positions are in pixels, times `scale`.
pub fn words(picture: &GrayImage, scale: f64) -> Result<Vec<Word>, Failure> {
    let mut command = Command::new("tesseract");
    // Mode 11 looks for scattered text, and not for paragraphs. Its threads only slow it down.
    command.args(["-", "-", "--psm", "11", "--dpi", "300", "tsv"]).env("OMP_THREAD_LIMIT", "1");
    let spawned = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null()).spawn();
    let mut child = spawned.map_err(|error| match error.kind() {
        ErrorKind::NotFound => Failure::NotInstalled,
        _ => Failure::Failed,
    })?;
    if let Some(mut input) = child.stdin.take() {
        let header = format!("P5 {} {} 255\n", picture.width(), picture.height());
        // If it has stopped reading, its exit status says so.
        let _ = input.write_all(header.as_bytes()).and_then(|()| input.write_all(picture.as_raw()));
    }
    let output =
        child.wait_with_output().ok().filter(|output| output.status.success()).ok_or(Failure::Failed)?;
    Ok(String::from_utf8_lossy(&output.stdout).lines().filter_map(|line| word(line, scale)).collect())
}

fn word(line: &str, scale: f64) -> Option<Word> {
    let columns: Vec<&str> = line.split('\t').collect();
    let [.., left, top, width, height, confidence, text] = columns[..] else { return None };
    let number = |text: &str| text.parse::<f64>().ok();
    let at = Rect::from_origin_size((number(left)?, number(top)?), (number(width)?, number(height)?));
    // What is left of the grid's lines comes out as these.
    let text = text.trim_matches(|c: char| c.is_whitespace() || "|[]_—".contains(c));
    let sure = number(confidence)? >= SURE;
    (!text.is_empty()).then(|| Word {
        text: text.into(),
        at: at.scale_from_origin(scale),
        source: Source::Ocr,
        sure,
    })
}

/// Whitens the form's lines, which OCR would take for part of the characters that they touch.
pub fn erase_lines(picture: &mut GrayImage) {
    let (width, height) = (picture.width() as usize, picture.height() as usize);
    let longest_stroke = width.max(height) / 50;
    let paper = picture.iter().map(|shade| u64::from(*shade)).sum::<u64>() / (width * height).max(1) as u64;
    let ink: Vec<bool> = picture.iter().map(|shade| u64::from(*shade) < paper * 3 / 4).collect();
    let pixels: &mut [u8] = picture;
    for (lines, length, across, along) in [(height, width, width, 1), (width, height, 1, width)] {
        for line in 0..lines {
            let mut run = 0;
            for step in 0..=length {
                if step < length && ink[line * across + step * along] {
                    run += 1;
                    continue;
                }
                if run > longest_stroke {
                    // With its blurred edges.
                    for line in line.saturating_sub(1)..(line + 2).min(lines) {
                        (step - run..step).for_each(|step| pixels[line * across + step * along] = 255);
                    }
                }
                run = 0;
            }
        }
    }
}
