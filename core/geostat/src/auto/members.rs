//! The models that go into the map, each with its weight.

use super::verdict::CovarianceForm;
use crate::error::Result;
use crate::model::{Component, Free, Key, Mixture, Model, Parameter, Role, Scalar, Settled, Slot};
use crate::validate::Validation;

/// Weights are rounded to so many parts, and a member with fewer than two of them is dropped.
const PARTS: f64 = 20.0;

/// A share is sought among so many values.
const SHARES: u32 = 20;

/// A fitted model with its form and weight.
#[derive(Debug, Clone)]
pub struct Member {
    pub form: CovarianceForm,
    pub model: Settled,
    pub weight: f64,
}

/// Members that share their trend and transform, heaviest first.
#[derive(Debug, Clone, Default)]
pub struct Members(Vec<Member>);

impl Members {
    pub fn new(mut members: Vec<Member>) -> Self {
        let total: f64 = members.iter().map(|member| member.weight).sum();
        members.iter_mut().for_each(|member| member.weight = (PARTS * member.weight / total).round());
        members.retain(|member| member.weight >= 2.0);
        members.sort_by(|a, b| b.weight.total_cmp(&a.weight));
        let total: f64 = members.iter().map(|member| member.weight).sum();
        members.iter_mut().for_each(|member| member.weight /= total);
        Self(members)
    }

    pub fn all(&self) -> &[Member] {
        &self.0
    }

    /// That of the member of some form, if there is one.
    pub fn weight_of(&self, form: &CovarianceForm) -> Option<f64> {
        self.0.iter().find(|member| member.form == *form).map(|member| member.weight)
    }

    /// With a further member, whose weight is its share of the whole.
    pub fn joined_by(mut self, newcomer: Member) -> Self {
        self.0.iter_mut().for_each(|member| member.weight *= 1.0 - newcomer.weight);
        self.0.push(newcomer);
        Self::new(self.0)
    }

    pub fn mixture(&self) -> Result<Mixture> {
        Mixture::new(self.0.iter().map(|member| (member.weight, member.model.clone())))
    }

    /// The mean covariance as one nested model, and the mixture as values of its sills, each multiplied by `factor`.
    pub fn nested(&self, factor: f64) -> Result<(Settled, Mixture)> {
        if let [Member { model, .. }] = &self.0[..] {
            let scaled = model.with_sills_times(factor);
            let mixture = scaled.with_values(&scaled.values()).into();
            return Ok((scaled, mixture));
        }
        // Each component, with its sill in every member that has it.
        let mut parts: Vec<(Component, Vec<(usize, &Component)>)> = Vec::new();
        for (index, member) in self.0.iter().enumerate() {
            for component in &member.model.components {
                let shape = unconstrained(component).for_variables(member.model.variable_count());
                match parts.iter_mut().find(|(other, _)| *other == shape) {
                    Some((_, uses)) => uses.push((index, component)),
                    None => parts.push((shape, vec![(index, component)])),
                }
            }
        }
        parts.sort_by_key(|(component, _)| component.is_noise());
        let (components, uses): (Vec<Component>, Vec<_>) = parts.into_iter().unzip();
        let learned = self.0[0].model.learned.as_ref().map(|learned| learned.times(factor));
        let nested = Model { components, learned, ..self.0[0].model.clone().into() }.expanded(&[]);
        let with_weights = |weight: &dyn Fn(usize) -> f64| {
            let sill = |component: &Component, role| match (component.sill_matrix(), role) {
                (Some(matrix), Role::Entry(row, column)) => matrix.entry(row, column).value(),
                _ => component.value(Key::Sill),
            };
            let value = |slot: Slot| match slot.key {
                Key::Sill => uses[slot.component]
                    .iter()
                    .map(|&(member, own)| factor * sill(own, slot.role).unwrap_or(0.0) * weight(member))
                    .sum(),
                _ => slot.free.value.unwrap_or(f64::NAN),
            };
            nested.with_values(&nested.slots().into_iter().map(value).collect::<Vec<_>>())
        };
        let own = |(index, member): (usize, &Member)| (member.weight, with_weights(&|other| f64::from(other == index)));
        Ok((with_weights(&|member| self.0[member].weight), Mixture::new(self.0.iter().enumerate().map(own))?))
    }
}

/// The component with its estimates alone. Two members may use one shared name for different numbers.
fn unconstrained(component: &Component) -> Component {
    let mut component = component.clone();
    for (_, scalar) in component.parameters.values_mut().flat_map(Parameter::scalars_mut) {
        if let Scalar::Free(free) = scalar {
            *free = Free { value: free.value, ..Free::default() };
        }
    }
    component
}

/// The held-out errors of an elaborate model and of a plain one, at the same observations.
pub struct PairedErrors(Vec<(f64, f64)>);

impl PairedErrors {
    pub fn new(elaborate: impl IntoIterator<Item = f64>, plain: &Validation) -> Self {
        let pairs = elaborate.into_iter().zip(plain.checks.iter().map(|check| check.residual()));
        Self(pairs.filter(|(elaborate, plain)| (elaborate + plain).is_finite()).collect())
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    fn moment(&self, share: f64, power: i32) -> f64 {
        let errors = self.0.iter().map(|(elaborate, plain)| share * elaborate + (1.0 - share) * plain);
        errors.map(|error| error.powi(power)).sum::<f64>() / self.0.len() as f64
    }

    /// That of the mixture in which the elaborate model has this share.
    pub fn rmse(&self, share: f64) -> f64 {
        self.moment(share, 2).sqrt()
    }

    /// The log-likelihood of that mixture's errors over the plain model's, were so many of them `independent`. Where a
    /// few large errors make the RMSE, they count as fewer.
    pub fn gain(&self, share: f64, independent: f64) -> f64 {
        let kurtosis = self.moment(0.5, 4) / self.moment(0.5, 2).powi(2);
        independent * (2.0 / (kurtosis - 1.0)).min(1.0) * (self.rmse(0.0) / self.rmse(share)).ln()
    }

    /// The elaborate model's share: its posterior mean, under a prior that is proportional to the share.
    pub fn share(&self, independent: f64) -> f64 {
        let shares = || (1..=SHARES).map(|step| f64::from(step) / f64::from(SHARES));
        let top = shares().map(|share| self.gain(share, independent)).fold(f64::MIN, f64::max);
        let posterior = |share: f64| share * (self.gain(share, independent) - top).exp();
        let mean = shares().map(|share| share * posterior(share)).sum::<f64>() / shares().map(posterior).sum::<f64>();
        if mean.is_finite() { mean } else { 1.0 }
    }
}
