# Writes values.csv: R's profile intervals on data sets that statsmodels bundles.
# Run through make_values.py, which exports the data first.
suppressMessages({library(MASS); library(lme4); library(ordinal); library(survival)})
arguments <- commandArgs(trailingOnly = TRUE)
data <- function(name) read.csv(file.path(arguments[1], paste0(name, ".csv")))
rows <- list()
keep <- function(case, ends) {
  ends <- matrix(ends, ncol = 2)
  rows[[case]] <<- data.frame(case = case, lower = ends[, 1], upper = ends[, 2])
}
tight <- glm.control(epsilon = 1e-12, maxit = 100)
interval <- function(fit) suppressMessages(confint(fit))

keep("spector", interval(glm(GRADE ~ GPA + TUCE + PSI, binomial, data("spector"), control = tight)))
keep("star98", interval(glm(cbind(NABOVE, NBELOW) ~ ., binomial, data("star98"), control = tight)))
keep("cpunish", interval(glm(EXECUTIONS ~ ., poisson, data("cpunish"), control = tight)))
keep("scotland", interval(glm(YES ~ ., Gamma, data("scotland"), control = tight)))
keep("randhie", interval(glm(mdvis ~ ., poisson, data("randhie"), control = tight)))
keep("longley", interval(glm(TOTEMP ~ ., gaussian, data("longley"), control = tight)))

keep("ordinal", interval(clm(factor(PID) ~ age + educ + income, data = data("anes96"))))

grunfeld <- data("grunfeld")
keep("mixed", confint(lmer(invest ~ I(value / 1000) + I(capital / 1000) + (1 | firm), grunfeld, REML = FALSE), quiet = TRUE))

# R has no profile intervals for the rest, so its own fits are repeated with one value held.
roots <- function(loglik, estimate, error) {
  height <- function(value) loglik(value) - loglik(estimate) + qchisq(0.95, 1) / 2
  sapply(c(-1, 1), function(side)
    uniroot(height, sort(estimate + side * c(0, 2.6) * error), tol = 1e-10 * error)$root)
}
each <- function(fit, loglik) t(sapply(seq_along(coef(fit)), function(j)
  roots(function(value) loglik(j, value), coef(fit)[j], sqrt(vcov(fit)[j, j]))))

heart <- data("heart")
x <- cbind(heart$age, heart$age > 50)
y <- Surv(heart$survival, heart$censors)
keep("cox", each(coxph(y ~ x), function(j, value)
  tail(coxph(y ~ x[, -j] + offset(value * x[, j]), eps = 1e-11)$loglik, 1)))

visits <- data("randhie")[1:2000, ]
x <- cbind(1, visits$lncoins, visits$disea)
fit <- glm.nb(visits$mdvis ~ x - 1, control = tight)
keep("negative binomial", rbind(
  each(fit, function(j, value)
    as.numeric(logLik(glm.nb(visits$mdvis ~ x[, -j] - 1 + offset(value * x[, j]), control = tight)))),
  roots(function(alpha) as.numeric(logLik(glm(visits$mdvis ~ x - 1, negative.binomial(1 / alpha), control = tight))),
        1 / fit$theta, fit$SE.theta / fit$theta^2)))

sunspots <- data("sunspots")$SUNACTIVITY
refit <- function(fixed) arima(sunspots, c(2, 0, 1), fixed = fixed, method = "ML", transform.pars = FALSE,
                               init = ifelse(is.na(fixed), start, fixed), optim.control = list(reltol = 1e-14, maxit = 1000))
start <- coef(arima(sunspots, c(2, 0, 1)))
keep("arima", each(refit(rep(NA, 4)), function(j, value) refit(replace(rep(NA, 4), j, value))$loglik))

write.csv(do.call(rbind, rows), arguments[2], row.names = FALSE, quote = FALSE)
