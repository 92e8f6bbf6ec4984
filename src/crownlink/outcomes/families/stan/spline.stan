// The spline models, which docs/effects.md defines. The sums over trees are in spline.hpp.
//
// Growth, in units of its usual magnitude at the tree's size, is median + scale z. With
//   u = z - skew z^2 / (1 + |z|),
// which has the sign of z, a tree's successive u are decorrelated, and are then Student t with omega
// degrees of freedom. So half of the trees lie below the median, whatever the skew.
//
// A tree falls within an interval with probability 1 - exp(-years hazard).
functions {
  #include intervals.stanfunctions

  real growth_log_density(vector inputs, int slopes, int knots, int intervals);
  real hazard_log_mass(vector inputs);

  real log_likelihood(vector point, int is_hazard, int knots, int slopes, int by_years,
                      data vector rows_by_turn) {
    if (is_hazard) return hazard_log_mass(point);
    int intervals = rows(rows_by_turn);
    int at_omega = slopes + 2 * knots + 1;
    real omega = 1 + exp(point[at_omega]);
    // The prior has no mass there, and beyond it rounding would make a false mode.
    if (omega > 1e7) return negative_infinity();
    real interval_power = by_years ? -inv_logit(point[at_omega + 1]) : 0;
    matrix[intervals, intervals] w = decorrelation(tanh(tail(point, intervals - 1)));
    vector[2] scalars = [interval_power, omega]';
    return growth_log_density(
             append_row(append_row(head(point, at_omega - 1), scalars), to_vector(w')),
             slopes, knots, intervals)
           + sum(rows_by_turn) * (lgamma((omega + 1) / 2) - lgamma(omega / 2) - log(omega) / 2)
           + dot_product(rows_by_turn, log(diagonal(w)));
  }
}
data {
  int<lower=0, upper=1> is_hazard;
  int<lower=1> knots;
  int<lower=knots> slopes;  // the coefficients of the median, or of the log hazard
  int<lower=0, upper=1> by_years;
  int<lower=1> intervals;
  vector[intervals] rows_by_turn;

  // All parameters as one unbounded vector, with independent normal priors.
  int<lower=slopes> d;
  vector[d] prior_mean;
  vector<lower=0>[d] prior_sd;
  vector[d] centre;
  matrix[d, d] whitening;

  // Values of z whose log density fitting/independent.py asks for.
  int<lower=0> proposed;
  vector[proposed * d] proposals;
}
parameters {
  vector[d] z;
}
model {
  vector[d] point = centre + whitening * z;
  point ~ normal(prior_mean, prior_sd);
  target += log_likelihood(point, is_hazard, knots, slopes, by_years, rows_by_turn);
}
generated quantities {
  vector[proposed] at_proposal;
  for (i in 1:proposed) {
    vector[d] point = centre + whitening * segment(proposals, (i - 1) * d + 1, d);
    at_proposal[i] = normal_lpdf(point | prior_mean, prior_sd)
                     + log_likelihood(point, is_hazard, knots, slopes, by_years, rows_by_turn);
  }
}
