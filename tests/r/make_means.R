# emmeans' and car's values, for tests/targets/test_means.py: Rscript make_means.R
suppressMessages({library(emmeans); library(car)})
i <- 0:89
d <- data.frame(arm = factor(c("low", "placebo", "high")[(i^2 %% 7) %% 3 + 1], c("placebo", "low", "high")),
                sex = c("F", "M")[(i %% 5 < 2) + 1], site = c("a", "b", "c")[(i %% 4) %% 3 + 1],
                age = 20 + (17 * i) %% 53, smoker = 1 * (i %% 3 == 0))
d$v <- 10 + d$age / 20 - (d$arm == "high") + 2 * sin(i^2)
d$y <- 1 * (d$v + 2 * cos(5 * i) > 12)
rows <- list()
set.seed(1)  # mvt integrates by simulation
keep <- function(case, estimate, lower, upper, p = NA)
  rows[[case]] <<- data.frame(case, estimate, lower, upper, p)
means <- function(case, grid) {
  s <- as.data.frame(confint(grid))
  keep(case, s[[ncol(s) - 4]], s[[ncol(s) - 1]], s[[ncol(s)]])
}
linear <- lm(v ~ arm * sex + site + log(age) + smoker, d)
logit <- glm(y ~ arm * sex + site + log(age) + smoker, binomial, d, control = list(epsilon = 1e-12))
means("equal", emmeans(linear, "arm"))
means("proportional", emmeans(linear, "arm", weights = "proportional"))
means("by", emmeans(logit, "arm", by = "sex", type = "response"))
means("at", emmeans(logit, "age", at = list(age = c(30, 60), site = c("a", "c")), type = "response"))
tukey <- summary(contrast(emmeans(linear, "arm"), "revpairwise"), infer = TRUE, adjust = "mvt")
keep("tukey", tukey$estimate, tukey$lower.CL, tukey$upper.CL, tukey$p.value)
for (name in c("linear", "logit")) {
  a <- head(Anova(get(name)), 6)
  keep(name, if (name == "linear") a$F * a$Df else a[[1]], NA, NA, a[[ncol(a)]])
}
write.csv(do.call(rbind, rows), "means.csv", row.names = FALSE)
