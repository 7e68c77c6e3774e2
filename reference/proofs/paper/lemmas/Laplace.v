(* One Laplace variable: its mean is an upper mean, what a shift costs, and the chances of half-lines. *)
From Privmean.paper Require Export lemmas.Integral lemmas.UpperMean.

Section Laplace.
  Variable σ : R.
  Hypothesis σ_pos : 0 < σ.

  Let E := laplace_mean σ.
  Let weighted (f : R -> R) w := f w * laplace_density σ w.

  Lemma density_pos w : 0 < laplace_density σ w.
  Proof. apply Rdiv_lt_0_compat; [apply exp_pos | lra]. Qed.

  Lemma density_left w : w <= 0 -> laplace_density σ w = exp (w / σ) / (2 * σ).
  Proof. intros Hw. unfold laplace_density. now rewrite Rabs_left1, Ropp_involutive. Qed.

  Lemma density_right w : 0 <= w -> laplace_density σ w = exp (- w / σ) / (2 * σ).
  Proof. intros Hw. unfold laplace_density. now rewrite Rabs_pos_eq. Qed.

  Lemma density_shift w a : laplace_density σ w <= exp (Rabs a / σ) * laplace_density σ (w + a).
  Proof.
    unfold laplace_density, Rdiv.
    rewrite <- Rmult_assoc, <- exp_plus.
    apply Rmult_le_compat_r; [left; apply Rinv_0_lt_compat; lra|].
    apply exp_le.
    pose proof (Rabs_triang w a).
    pose proof (Rinv_0_lt_compat σ σ_pos). nra.
  Qed.

  Lemma decay_left (φ : R -> R) (l : R) : ex_derive φ 0 -> φ 0 = l -> is_lim (fun w => φ (exp (w / σ))) m_infty l.
  Proof.
    intros Hφ%(ex_derive_continuous φ) <-.
    apply (filterlim_comp _ _ _ (fun w => exp (w / σ)) φ _ (locally 0)), Hφ.
    intros P [b HP]%is_lim_exp_m. exists (b * σ). intros w Hw.
    now apply HP, Rlt_div_l.
  Qed.

  Lemma decay_right (φ : R -> R) (l : R) : ex_derive φ 0 -> φ 0 = l -> is_lim (fun w => φ (exp (- w / σ))) p_infty l.
  Proof.
    intros Hφ Hl P [b HP]%(decay_left φ l Hφ Hl). exists (- b).
    intros w Hw. apply HP. lra.
  Qed.

  Definition laplace_cdf : R -> R := glue (fun w => exp (w / σ) / 2) 0 (fun w => 1 - exp (- w / σ) / 2).

  Lemma cdf_left w : w <= 0 -> laplace_cdf w = exp (w / σ) / 2.
  Proof. intros Hw. unfold laplace_cdf. now rewrite glue_left. Qed.

  Lemma cdf_meets : exp (0 / σ) / 2 = 1 - exp (- 0 / σ) / 2.
  Proof. unfold Rdiv. rewrite Ropp_0, Rmult_0_l, exp_0. lra. Qed.

  Lemma cdf_right w : 0 <= w -> laplace_cdf w = 1 - exp (- w / σ) / 2.
  Proof.
    intros Hw. unfold laplace_cdf.
    now rewrite glue_right by auto using cdf_meets.
  Qed.

  Lemma cdf_derivative w : is_derive laplace_cdf w (laplace_density σ w).
  Proof.
    apply glue_derivative; [apply cdf_meets|..]; intros Hw; [rewrite density_left | rewrite density_right];
      try assumption; (auto_derive; [trivial | unfold Rdiv; field; lra]).
  Qed.

  Lemma cdf_limits : is_lim laplace_cdf m_infty 0 /\ is_lim laplace_cdf p_infty 1.
  Proof.
    split.
    - apply glue_limit_left, (decay_left (fun e => e / 2)); [now auto_derive | lra].
    - apply glue_limit_right, (decay_right (fun e => 1 - e / 2)); [now auto_derive | lra].
  Qed.

  Lemma const_antiderivative c : is_antiderivative (fun w => c * laplace_cdf w) (weighted (fun _ => c)) (c * 0) (c * 1).
  Proof.
    apply (antiderivative_scale c _ (laplace_density σ)); [|reflexivity].
    split; [|apply cdf_limits].
    exists 0. eauto using derivative_continuous, cdf_derivative.
  Qed.

  Lemma integral_lower_bound f M g low high c :
    is_antiderivative M (weighted g) low high -> (forall w, g w <= f w) -> integral_at_most (weighted f) c ->
    high - low <= c.
  Proof.
    intros HM Hle Hc. apply le_epsilon. intros ε Hε.
    pose proof (antiderivative_scale (-1) _ _ _ _ _ HM (fun _ => eq_refl)) as Hnegated.
    apply (integral_by_antiderivative _ _ _ _ (ε / 2)), (integral_plus _ _ _ _ Hc), integral_nonneg in Hnegated;
      try lra.
    intros w. unfold weighted. pose proof (density_pos w).
    specialize (Hle w). nra.
  Qed.

  Lemma weighted_monotone f g c :
    integral_at_most (weighted g) c -> (forall w, f w <= g w) -> integral_at_most (weighted f) c.
  Proof.
    intros Hc Hle. apply (integral_monotone _ _ _ Hc). intros w.
    apply Rmult_le_compat_r, Hle. left. apply density_pos.
  Qed.

  (* So the conversion to a real number in the definition of laplace_mean loses nothing. *)
  Lemma mean_is_finite f : is_bounded f -> Glb_Rbar (integral_at_most (weighted f)) = Finite (E f).
  Proof.
    intros [C Hf]. unfold E, laplace_mean. fold (weighted f).
    assert (Hupper : Rbar_le (Glb_Rbar (integral_at_most (weighted f))) (C * 1 - C * 0 + 2 * 1)).
    { apply infimum_le, (weighted_monotone f (fun _ => C)); [|apply Hf].
      apply (integral_by_antiderivative _ _ _ _ _ (const_antiderivative C)).
      lra. }
    assert (Hlower : Rbar_le (- C * 1 - - C * 0) (Glb_Rbar (integral_at_most (weighted f)))).
    { apply infimum_ge. intros c.
      apply (integral_lower_bound _ _ _ _ _ _ (const_antiderivative (- C))), Hf. }
    now destruct (Glb_Rbar _).
  Qed.

  Lemma mean_le f c : is_bounded f -> integral_at_most (weighted f) c -> E f <= c.
  Proof. intros Hf Hc%infimum_le. now rewrite mean_is_finite in Hc. Qed.

  Lemma mean_ge f b : is_bounded f -> (forall c, integral_at_most (weighted f) c -> b <= c) -> b <= E f.
  Proof. intros Hf Hb%(infimum_ge _ b). now rewrite mean_is_finite in Hb. Qed.

  Lemma mean_by_antiderivative M f low high :
    is_bounded f -> is_antiderivative M (weighted f) low high -> E f = high - low.
  Proof.
    intros Hf HM. apply Rle_antisym.
    - apply le_epsilon. intros ε Hε.
      replace ε with (2 * (ε / 2)) by field.
      apply mean_le, (integral_by_antiderivative M); (assumption || lra).
    - apply mean_ge; [assumption|]. intros c.
      apply (integral_lower_bound _ _ _ _ _ _ HM). intros; lra.
  Qed.

  Lemma mean_compare factor a f g : 0 < factor -> is_bounded f -> is_bounded g ->
    (forall w, weighted f w <= factor * weighted g (w + a)) -> E f <= factor * E g.
  Proof.
    intros Hfactor Hf Hg Hle. rewrite Rmult_comm.
    apply Rle_div_l, mean_ge; try assumption.
    intros c Hc%(integral_translate a)%(integral_scale factor); [|assumption].
    apply Rle_div_l; [assumption|]. rewrite Rmult_comm.
    apply mean_le, (integral_monotone _ _ _ Hc); assumption.
  Qed.

  Lemma laplace_upper_mean : upper_mean E.
  Proof.
    assert (Hconst : forall c, E (fun _ => c) = c).
    { intros c.
      rewrite (mean_by_antiderivative _ _ _ _ (bounded_const c) (const_antiderivative c)).
      ring. }
    split; [assumption|..].
    - intros f g Hf Hg Hle. apply mean_ge; [assumption|]. intros c Hc.
      now apply mean_le, (weighted_monotone f g).
    - intros f g Hf Hg. apply Rle_minus_l, mean_ge; [assumption|].
      intros c Hc.
      enough (E (fun w => f w + g w) - c <= E g) by lra.
      apply mean_ge; [assumption|]. intros e He.
      enough (E (fun w => f w + g w) <= c + e) by lra.
      apply mean_le; auto.
      apply (integral_monotone _ _ _ (integral_plus _ _ _ _ Hc He)).
      intros w. unfold weighted. lra.
    - intros a f [Ha | <-] Hf.
      + assert (Hback : E f <= / a * E (fun w => a * f w)).
        { apply (mean_compare _ 0); auto with real. intros w.
          rewrite Rplus_0_r. right. unfold weighted. field. lra. }
        rewrite Rmult_comm in Hback.
        apply Rle_div_r in Hback; [|assumption].
        apply Rle_antisym; [|lra].
        apply (mean_compare _ 0); auto. intros w. rewrite Rplus_0_r.
        unfold weighted. lra.
      + rewrite (mean_ext E _ (fun _ => 0)), Hconst; intros; ring.
  Qed.

  (* Shifting the noise by a costs a factor exp(|a|/σ). *)
  Lemma laplace_shift a f g : is_bounded f -> is_bounded g -> (forall w, 0 <= g w) ->
    (forall w, f w <= g (w + a)) -> E f <= exp (Rabs a / σ) * E g.
  Proof.
    intros Hf Hg Hnonneg Hle.
    apply (mean_compare _ a); auto using exp_pos. intros w.
    unfold weighted.
    specialize (Hle w). specialize (Hnonneg (w + a)).
    pose proof (density_shift w a). pose proof (density_pos w). nra.
  Qed.

  Lemma ray_antiderivative (event : R -> bool) a :
    (forall w, w < a -> event w = false) -> (forall w, a < w -> event w = true) ->
    is_antiderivative (glue (fun _ => laplace_cdf a) a laplace_cdf) (weighted (fun w => indicator (event w)))
    (laplace_cdf a) 1.
  Proof.
    intros Hbelow Habove. split; [exists a|]; split.
    - apply continuity_pt_filterlim, extension_cont_continuous; [apply continuous_const | | reflexivity].
      apply continuity_pt_filterlim, (derivative_continuous _ _ _ (cdf_derivative a)).
    - intros w Hw. unfold weighted.
      apply glue_derivative; [reflexivity|..]; intros Hside.
      + rewrite Hbelow by lra. simpl. auto_derive; [trivial | ring].
      + rewrite Habove by lra. simpl. rewrite Rmult_1_l.
        apply cdf_derivative.
    - apply glue_limit_left, is_lim_const.
    - apply glue_limit_right, cdf_limits.
  Qed.

  Lemma ray_chance (event : R -> bool) a :
    (forall w, w < a -> event w = false) -> (forall w, a < w -> event w = true) ->
    E (fun w => indicator (event w)) = 1 - laplace_cdf a /\ integrable E (fun w => indicator (event w)).
  Proof.
    intros Hbelow Habove.
    pose proof (ray_antiderivative event a Hbelow Habove) as Hray.
    unfold integrable.
    rewrite (mean_by_antiderivative _ _ _ _ (bounded_indicator event) Hray).
    split; [reflexivity|].
    erewrite mean_by_antiderivative; [| auto | apply (antiderivative_scale (-1) _ _ _ _ _ Hray)]; unfold weighted;
      intros; ring.
  Qed.

  Lemma chance_above shift level :
    E (fun w => indicator (less (Finite level) (shift + w))) = 1 - laplace_cdf (level - shift).
  Proof. apply ray_chance; intros w Hw; [apply less_false | apply less_true]; simpl; lra. Qed.

  Lemma cdf_bounds w : 0 <= laplace_cdf w <= 1.
  Proof.
    enough (0 <= 1 - laplace_cdf (w - 0) <= 1) by (rewrite Rminus_0_r in *; lra).
    rewrite <- chance_above.
    apply (mean_between laplace_upper_mean); auto using indicator_bounds.
  Qed.

  (* A level set of an increasing function is empty, everything, or a half-line. *)
  Lemma increasing_integrable f : is_bounded f -> (forall v w, v <= w -> f v <= f w) -> integrable E f.
  Proof.
    intros Hf Hincreasing.
    apply (integrable_by_levels laplace_upper_mean _ Hf).
    intros level.
    assert (Hconstant : forall b, (forall w, less level (f w) = b) ->
      integrable E (fun w => indicator (less level (f w)))).
    { intros b Hb.
      rewrite (functional_extensionality (fun w => indicator (less level (f w))) (fun _ => indicator b)).
      - apply (integrable_const laplace_upper_mean).
      - intros w. now rewrite Hb. }
    destruct (classic (exists w, f w <= level)) as [Hlow | Hnone].
    2: { apply (Hconstant true). intros w. apply less_true, Rnot_le_lt.
         eauto. }
    destruct (classic (exists w, level < f w)) as [[top Htop] | Hnone].
    2: { apply (Hconstant false). intros w. apply less_false, Rnot_lt_le.
         eauto. }
    assert (Hbound : forall w, level < f w -> is_upper_bound (fun v => f v <= level) w).
    { intros w Hw v Hv. apply Rnot_lt_le.
      intros Hwv%Rlt_le%Hincreasing. lra. }
    destruct (completeness _ (ex_intro _ top (Hbound top Htop)) Hlow) as (a & Hupper & Hleast).
    apply (ray_chance _ a); intros w Hw.
    - apply less_false, Rnot_lt_le. intros ?%Hbound%Hleast. lra.
    - apply less_true, Rnot_le_lt. intros ?%Hupper. lra.
  Qed.

  Lemma decreasing_integrable f : is_bounded f -> (forall v w, v <= w -> f w <= f v) -> integrable E f.
  Proof.
    intros Hf Hdecreasing.
    rewrite (functional_extensionality f (fun w => - - f w)) by (intros; ring).
    apply integrable_opp, increasing_integrable; auto with real.
  Qed.
End Laplace.
