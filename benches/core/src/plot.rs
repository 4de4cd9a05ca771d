//! Draws small log-log plots, in which a line as steep as the dotted one grows linearly.

use crate::measure::Figure;

/// A title, and named figures at 1, 10 and 100 times the size.
pub type Panel<'a> = (&'a str, Vec<(&'a str, [Figure; 3])>);

const COLOURS: [&str; 5] = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#7a6a00"];
const WIDTH: f64 = 300.0;
const HEIGHT: f64 = 300.0;

pub fn svg(panels: &[Panel]) -> String {
    let (width, height) = (3.0 * WIDTH, panels.len().div_ceil(3) as f64 * HEIGHT);
    let mut svg = format!(
        "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 {width} {height}' font-family='sans-serif' font-size='11'>\n"
    );
    svg += "<rect width='100%' height='100%' fill='white'/>\n";
    for (index, panel) in panels.iter().enumerate() {
        let (x, y) = ((index % 3) as f64 * WIDTH, (index / 3) as f64 * HEIGHT);
        svg += &format!("<g transform='translate({x} {y})'>\n{}</g>\n", draw(panel));
    }
    svg + "</svg>\n"
}

fn draw((title, series): &Panel) -> String {
    let point =
        |step: usize, growth: f64| format!("{},{:.1}", 50 + 110 * step, 170.0 - 55.0 * growth.log10());
    let mut svg = format!("<text x='50' y='22' font-size='14' font-weight='bold'>{title}</text>\n");
    for (step, times) in [1, 10, 100].into_iter().enumerate() {
        let (x, y) = (50 + 110 * step, 170 - 55 * step);
        svg += &format!(
            "<path d='M50 {y}H270' stroke='#ddd'/><text x='44' y='{}' text-anchor='end'>{times}×</text>",
            y + 4
        );
        svg += &format!("<text x='{x}' y='200' text-anchor='middle'>{times}× size</text>\n");
    }
    svg += &format!(
        "<polyline points='{} {}' stroke='#888' stroke-dasharray='2 3'/>\n",
        point(0, 1.0),
        point(2, 100.0)
    );
    for (line, ((name, figures), colour)) in series.iter().zip(COLOURS).enumerate() {
        let points = [0, 1, 2].map(|step| point(step, figures[step].value() / figures[0].value())).join(" ");
        svg += &format!("<polyline points='{points}' fill='none' stroke='{colour}' stroke-width='2'/>");
        svg += &format!("<text x='50' y='{}' fill='{colour}'>{name}</text>\n", 222 + 15 * line);
    }
    svg
}
