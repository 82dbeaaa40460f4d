//! The colours of a map's values, and their bar.

use super::canvas::{Canvas, INK, Rectangle};
use super::scale::{Scale, draw_upright_axis};

/// Where there is no value, or a logarithmic scale has nothing to show.
const EMPTY: [u8; 3] = [225, 225, 225];
/// A logarithmic scale of both signs has so many decades for each.
const SIGNED_DECADES: f64 = 4.0;

pub enum Colours {
    Rising(Scale),
    /// Blue and red about a white 0.
    Signed(Scale),
    /// The scale is of the modulus, and white is all that is below it.
    SignedLog(Scale),
    /// No value is positive, and the scale is of the modulus.
    NegativeLog(Scale),
}

impl Colours {
    pub fn of(values: &[f64], is_log: bool) -> Self {
        let finite = values.iter().filter(|it| it.is_finite());
        let (least, most) = finite.fold((0.0_f64, 0.0_f64), |(a, b), &it| (a.min(it), b.max(it)));
        let (high, is_signed) = (most.max(-least), least < -0.01 * most);
        match (is_log, is_signed) {
            (_, false) => Self::Rising(Scale::around(values.iter().copied().chain([0.0]), is_log)),
            (false, true) => Self::Signed(Scale::around([-high, high].into_iter(), false)),
            _ if most == 0.0 => Self::NegativeLog(Scale::around(values.iter().map(|it| -it), true)),
            _ => {
                let low = high * 10f64.powf(-SIGNED_DECADES);
                Self::SignedLog(Scale::around([low, high].into_iter(), true))
            }
        }
    }

    /// How far up the bar a value is; `None` if it is not on it.
    fn share(&self, value: f64) -> Option<f64> {
        let share = match *self {
            Self::Rising(scale) if scale.is_log && value <= 0.0 => return None,
            Self::NegativeLog(_) if value == 0.0 => return None,
            Self::Rising(scale) | Self::Signed(scale) => scale.share(value),
            Self::NegativeLog(scale) => scale.share(-value),
            Self::SignedLog(scale) => 0.5 + 0.5 * scale.share(value.abs()).max(0.0).copysign(value),
        };
        (!value.is_nan()).then_some(share)
    }

    fn at_share(&self, share: f64) -> [u8; 3] {
        let share = share.clamp(0.0, 1.0);
        match self {
            Self::Signed(_) | Self::SignedLog(_) => colorous::RED_BLUE.eval_continuous(1.0 - share),
            _ => colorous::VIRIDIS.eval_continuous(share),
        }
        .into_array()
    }

    pub fn at(&self, value: f64) -> [u8; 3] {
        self.share(value).map_or(EMPTY, |share| self.at_share(share))
    }

    pub fn draw_bar(&self, canvas: &mut Canvas, bar: Rectangle, label: &str) {
        canvas.image(bar, [1, 256], |_, row| self.at_share(1.0 - row as f64 / 255.0));
        canvas.rectangle(bar, &format!(r#"fill="none" stroke="{INK}""#));
        let most = (bar.height() / 40.0).max(4.0);
        let negative = |(value, text): (f64, String)| (-value, format!("−{text}"));
        let (ticks, factor) = match *self {
            Self::Rising(scale) | Self::Signed(scale) => scale.ticks(most),
            Self::NegativeLog(scale) => {
                let (ticks, factor) = scale.ticks(most);
                (ticks.into_iter().map(negative).collect(), factor)
            }
            Self::SignedLog(scale) => {
                let mut ticks = scale.ticks(SIGNED_DECADES + 1.0).0;
                ticks.retain(|it| scale.share(it.0) * bar.height() > 28.0);
                let below: Vec<_> = ticks.iter().cloned().map(negative).collect();
                ([ticks, below, vec![(0.0, "0".into())]].concat(), String::new())
            }
        };
        let ticks = ticks.into_iter().filter_map(|(value, text)| Some((self.share(value)?, text)));
        draw_upright_axis(
            canvas,
            bar,
            &ticks.collect::<Vec<_>>(),
            &format!("{label} {factor}"),
            1.0,
        );
    }
}
