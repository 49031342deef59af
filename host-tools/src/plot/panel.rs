//! One panel of a picture: a floor with axes, colours, walls and paths, and its colour bar.

use super::section::Section;
use crate::geometry::track::Track;
use anyhow::Result;
use colorous::Gradient;
use drumhead::{Basis, Point2, Table};
use plotters::coord::Shift;
use plotters::prelude::*;

pub(super) type Area<'a> = DrawingArea<BitMapBackend<'a>, Shift>;

pub(super) const FONT: &str = "sans-serif";
/// The pixels around the floor: for its axes, its title and its colour bar.
const LEFT: u32 = 68;
const BELOW: u32 = 46;
const ABOVE: u32 = 36;
const BAR: u32 = 122;
/// The side of the squares that are coloured, in pixels.
const SQUARE: u32 = 2;
/// A wall with less floor than this beside it, in pixels, is drawn under the colours, as it would hide them.
const NARROW: f32 = 7.0;
const FEW_READINGS: usize = 500;
/// The colours span all but this share of the floor at each end, and as far again as this share of that span.
const TAILS: (f32, f32) = (0.02, 0.25);

/// The part of the plane that a panel shows, at the same scale on both axes.
pub(super) struct View {
    labels: [String; 2],
    corner: Point2<f32>,
    metres_per_pixel: f32,
    pixels: [u32; 2],
    /// The walls that have little floor beside them, and the others.
    walls: [Vec<[Point2<f32>; 2]>; 2],
}

impl View {
    /// The whole floor, with a longer side of about `pixels`.
    pub fn of(basis: &impl Basis, section: Section, pixels: u32) -> Self {
        let [low, high] = section.bounds(basis);
        let span = high - low;
        let metres_per_pixel = 1.05 * span.x.max(span.y) / pixels as f32;
        let side = |span: f32| {
            ((span / metres_per_pixel) as u32 + pixels / 20).max(pixels / 2).next_multiple_of(SQUARE)
        };
        let pixels = [side(span.x), side(span.y)];
        let shown = drumhead::Vector2::new(pixels[0] as f32, pixels[1] as f32) * metres_per_pixel;
        let is_narrow = |&wall: &[Point2<f32>; 2]| {
            let [near, far] = [0.05, NARROW].map(|pixels| beside(wall, 0.5, pixels * metres_per_pixel));
            basis.floor().is_some_and(|floor| !floor.contains(far) || floor.crosses_wall(near, far))
        };
        let walls = basis.floor().into_iter().flat_map(Table::walls).partition(is_narrow).into();
        Self {
            labels: section.labels(basis),
            corner: low + (span - shown) / 2.0,
            metres_per_pixel,
            pixels,
            walls,
        }
    }

    /// Whether most of the walls have little floor beside them, so that a larger picture is called for.
    pub fn is_intricate(&self) -> bool {
        let [narrow, wide] = self
            .walls
            .each_ref()
            .map(|walls| walls.iter().map(|[a, b]| (b.x - a.x).hypot(b.y - a.y)).sum::<f32>());
        narrow > wide
    }

    /// The size of a whole panel.
    pub fn panel_size(&self) -> [u32; 2] {
        [LEFT + self.pixels[0] + BAR, ABOVE + self.pixels[1] + BELOW]
    }

    fn squares(&self) -> impl Iterator<Item = [u32; 2]> + use<> {
        let [width, height] = self.pixels.map(|side| side / SQUARE);
        (0..height).flat_map(move |row| (0..width).map(move |column| [column * SQUARE, row * SQUARE]))
    }

    /// A point of the floor in each coloured square, if it has any: its centre, or else one in a narrow place.
    pub fn points(&self, basis: &impl Basis, section: Section) -> Vec<Option<Vec<f32>>> {
        let centre = |[column, row]: [u32; 2]| {
            let [right, up] =
                [column + SQUARE / 2, self.pixels[1] - row - SQUARE / 2].map(|pixels| pixels as f32);
            section
                .position(self.corner + drumhead::Vector2::new(right, up) * self.metres_per_pixel)
                .filter(|position| crate::geometry::space::encloses(basis, position))
        };
        let mut points: Vec<Option<Vec<f32>>> = self.squares().map(centre).collect();
        let [columns, rows] = self.pixels.map(|side| (side / SQUARE) as usize);
        for &wall @ [a, b] in &self.walls[0] {
            let steps = ((b.x - a.x).hypot(b.y - a.y) / self.metres_per_pixel).ceil();
            for step in 0..steps as usize {
                let point = beside(wall, (step as f32 + 0.5) / steps, 0.05 * self.metres_per_pixel);
                let square =
                    ((point - self.corner) / (SQUARE as f32 * self.metres_per_pixel)).map(|at| at as usize);
                let position = || {
                    section
                        .position(point)
                        .filter(|position| crate::geometry::space::encloses(basis, position))
                };
                if let Some(slot @ None) =
                    rows.checked_sub(square.y + 1).and_then(|row| points.get_mut(row * columns + square.x))
                {
                    *slot = position();
                }
            }
        }
        points
    }
}

/// The point so many metres onto the floor from a wall, a share of the way along it. The floor is on a wall's left.
fn beside([a, b]: [Point2<f32>; 2], share: f32, metres: f32) -> Point2<f32> {
    let along = b - a;
    a + along * share
        + drumhead::Vector2::new(-along.y, along.x) * (metres / along.x.hypot(along.y).max(f32::MIN_POSITIVE))
}

pub(super) struct Panel<'a> {
    pub title: String,
    /// What the colours stand for.
    pub quantity: String,
    /// A value for each of the view's points.
    pub values: Vec<Option<f32>>,
    pub range: [f32; 2],
    pub colours: Gradient,
    /// Whether the values only number some things, so that neighbouring ones need colours far apart.
    pub is_numbering: bool,
    pub tracks: Vec<(&'a Track, RGBAColor)>,
    /// Readings, which are drawn in their own colours if they are scattered.
    pub readings: Vec<(Point2<f32>, f32)>,
    /// Paths that are drawn bold, and named in a legend.
    pub named: Vec<(&'a str, &'a Track, RGBColor)>,
}

/// The least and greatest of some values, widened if they are nearly equal so that a scale can be drawn.
pub(super) fn range_of(values: &[Option<f32>]) -> [f32; 2] {
    let [low, high] = values
        .iter()
        .flatten()
        .fold([f32::MAX, f32::MIN], |[low, high], &value| [low.min(value), high.max(value)]);
    let least = 1e-4 * low.abs().max(high.abs());
    match high - low {
        span if span > least => [low, high],
        span if span >= 0.0 && least > 0.0 => [low - least, high + least],
        _ => [0.0, 1.0],
    }
}

/// The same, less any extremes on so little of the floor that they would leave the rest of it one colour.
pub(super) fn usual_range_of(values: &[Option<f32>]) -> [f32; 2] {
    let mut sorted: Vec<f32> = values.iter().flatten().copied().collect();
    sorted.sort_by(f32::total_cmp);
    let ([least, greatest], tail) = (range_of(values), (TAILS.0 * sorted.len() as f32) as usize);
    let (Some(&low), Some(&high)) = (sorted.get(tail), sorted.iter().nth_back(tail)) else {
        return [least, greatest];
    };
    let room = TAILS.1 * (high - low);
    // A field that is flat but for a few peaks has nothing else to show.
    if room < 1e-3 * (greatest - least) {
        [least, greatest]
    } else {
        [least.max(low - room), greatest.min(high + room)]
    }
}

/// A tick's label, with just the digits that tell ticks over this span apart.
pub(super) fn tick(value: f32, span: f32) -> String {
    let value = if value.abs() < 1e-5 * span { 0.0 } else { value };
    if value != 0.0 && !(1e-3..1e6).contains(&span.max(value.abs() / 10.0)) {
        return format!("{value:.*e}", (1.0 + (value.abs() / span).log10()).clamp(1.0, 5.0) as usize);
    }
    format!("{value:.*}", (0.9 - span.log10()).ceil().clamp(0.0, 6.0) as usize)
}

/// Somebody's text, on one line and short enough to fit.
pub(super) fn label(text: &str, most: usize) -> String {
    let text = text.replace(char::is_control, " ");
    if text.chars().count() <= most { text } else { text.chars().take(most - 1).chain(['…']).collect() }
}

impl Panel<'_> {
    fn colour(&self, value: f32) -> RGBColor {
        let [low, high] = self.range;
        // Multiples of the golden ratio fall the most evenly between 0 and 1.
        let share = if self.is_numbering {
            (0.618_034 * value.floor()).fract()
        } else {
            (value - low) / (high - low)
        };
        let colour = self.colours.eval_continuous(share.clamp(0.0, 1.0).into());
        RGBColor(colour.r, colour.g, colour.b)
    }

    pub fn draw(&self, area: &Area<'_>, table: Option<&Table<'_>>, view: &View) -> Result<()> {
        let title = label(&self.title, (view.pixels[0] + BAR) as usize / 10);
        area.draw(&Text::new(title, (LEFT as i32, 12), (FONT, 19)))?;
        let (floor, bar) = area.margin(ABOVE, 0, 0, 0).split_horizontally(LEFT + view.pixels[0]);
        self.draw_floor(&floor, table, view)?;
        self.draw_bar(&bar, view)
    }

    fn draw_floor(&self, area: &Area<'_>, table: Option<&Table<'_>>, view: &View) -> Result<()> {
        let [width, height] = view.pixels.map(|pixels| pixels as f32 * view.metres_per_pixel);
        let mut chart = ChartBuilder::on(area)
            .x_label_area_size(BELOW)
            .margin_left(8)
            .y_label_area_size(LEFT - 8)
            .build_cartesian_2d(
                view.corner.x..view.corner.x + width,
                view.corner.y..view.corner.y + height,
            )?;
        let [x, y] = &view.labels;
        let span = width.max(height);
        let mut mesh = chart.configure_mesh();
        mesh.disable_mesh()
            .x_desc(x)
            .y_desc(y)
            .label_style((FONT, 14))
            .x_labels(view.pixels[0] as usize / 60)
            .y_labels(view.pixels[1] as usize / 50);
        mesh.x_label_formatter(&|at| tick(*at, span)).y_label_formatter(&|at| tick(*at, span)).draw()?;

        let line =
            |&[a, b]: &[Point2<f32>; 2], style: ShapeStyle| PathElement::new([(a.x, a.y), (b.x, b.y)], style);
        chart
            .draw_series(view.walls[0].iter().map(|wall| line(wall, RGBColor(70, 70, 70).stroke_width(3))))?;
        let pixels = chart.plotting_area().strip_coord_spec();
        for ([column, row], value) in view.squares().zip(&self.values) {
            let Some(colour) = value.map(|value| self.colour(value)) else { continue };
            for offset in 0..SQUARE * SQUARE {
                pixels.draw_pixel(
                    ((column + offset % SQUARE) as i32, (row + offset / SQUARE) as i32),
                    &colour,
                )?;
            }
        }
        chart.draw_series(view.walls[1].iter().map(|wall| line(wall, BLACK.stroke_width(2))))?;
        let is_scattered = |track: &Track| {
            let is_leap = |pair: &&[(Point2<f32>, u32)]| {
                (pair[1].0 - pair[0].0).iter().any(|step| step.abs() > 6.0 * view.metres_per_pixel)
            };
            2 * track.points().windows(2).filter(is_leap).count() + 1 >= track.points().len()
        };
        let shows_readings =
            !self.readings.is_empty() && self.tracks.iter().all(|(track, _)| is_scattered(track));
        for &(point, value) in self.readings.iter().filter(|_| shows_readings) {
            // Many rims would hide the map.
            let dots = if self.readings.len() > FEW_READINGS {
                &[(2, self.colour(value))][..]
            } else {
                &[(5, WHITE), (4, self.colour(value))]
            };
            chart.draw_series(
                dots.iter().map(|&(radius, colour)| Circle::new((point.x, point.y), radius, colour.filled())),
            )?;
        }
        for (track, colour) in self.tracks.iter().filter(|_| !shows_readings) {
            let is_path = !is_scattered(track);
            // Scattered samples are not a path, and are shown as dots.
            let is_step = |a: &(Point2<f32>, u32), b: &(Point2<f32>, u32)| {
                is_path
                    && a.1 == b.1
                    && (b.0.x - a.0.x).hypot(b.0.y - a.0.y) < 0.04 * span
                    && !table.is_some_and(|table| table.crosses_wall(a.0, b.0))
            };
            for run in track.points().chunk_by(is_step) {
                let points = run.iter().map(|(point, _)| (point.x, point.y));
                if run.len() > 3 {
                    let mut points: Vec<(f32, f32)> = points.collect();
                    points.dedup_by(|b, a| (b.0 - a.0).hypot(b.1 - a.1) < 6.0 * view.metres_per_pixel);
                    chart.draw_series([PathElement::new(points, colour)])?;
                } else {
                    chart.draw_series(points.map(|point| Circle::new(point, 1, colour.filled())))?;
                }
            }
        }
        for &(name, track, colour) in &self.named {
            let mut points: Vec<(f32, f32)> =
                track.points().iter().map(|(point, _)| (point.x, point.y)).collect();
            points.dedup_by(|b, a| (b.0 - a.0).hypot(b.1 - a.1) < 4.0 * view.metres_per_pixel);
            let is_shown = |&(x, y): &(f32, f32)| {
                (0.0..width).contains(&(x - view.corner.x)) && (0.0..height).contains(&(y - view.corner.y))
            };
            let lines = points
                .split(|point| !is_shown(point))
                .map(|run| PathElement::new(run, colour.stroke_width(2)));
            chart
                .draw_series(lines)?
                .label(name)
                .legend(move |(x, y)| PathElement::new([(x, y), (x + 20, y)], colour.stroke_width(2)));
        }
        if !self.named.is_empty() {
            chart
                .configure_series_labels()
                .position(SeriesLabelPosition::UpperRight)
                .background_style(RGBColor(190, 190, 190))
                .label_font((FONT, 14))
                .draw()?;
        }
        Ok(())
    }

    fn draw_bar(&self, area: &Area<'_>, view: &View) -> Result<()> {
        let [low, high] = self.range;
        let mut chart = ChartBuilder::on(area)
            .margin_left(10)
            .margin_right(26)
            .margin_bottom(BELOW)
            .right_y_label_area_size(BAR - 52)
            .build_cartesian_2d(0.0..1.0_f32, low..high)?;
        let [least, greatest] = range_of(&self.values);
        let is_cut = !self.is_numbering
            && (least < low - 0.01 * (high - low) || greatest > high + 0.01 * (high - low));
        let whole = if is_cut {
            format!(" ({} to {} in all)", tick(least, high - low), tick(greatest, high - low))
        } else {
            String::new()
        };
        let quantity =
            label(&self.quantity, (view.pixels[1] as usize / 8).saturating_sub(whole.len()).max(8)) + &whole;
        let mut mesh = chart.configure_mesh();
        mesh.disable_mesh()
            .set_all_tick_mark_size(0)
            .y_desc(quantity)
            .label_style((FONT, 14))
            .y_labels(7)
            .y_label_formatter(&|at| format!("  {}", tick(*at, high - low)))
            .draw()?;
        let level = |step: u32| low + (high - low) * step as f32 / 128.0;
        let band = |step| {
            Rectangle::new([(0.0, level(step)), (1.0, level(step + 1))], self.colour(level(step)).filled())
        };
        chart.draw_series((0..128).map(band))?;
        Ok(())
    }
}
