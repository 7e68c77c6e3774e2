(* Erratum 6: the exact chance of one event for two entries and k = 1, and its ratio at the printed scale. *)
From Privmean.paper Require Import lemmas.Selection lemmas.NoiseVector.

Lemma first_is_selected a b ξ : selected 2 1 (noisy (two_entries a b) ξ) 0 = negb (less (a + ξ 0%nat) (b + ξ 1%nat)).
Proof.
  unfold selected, rank, count. cbn [range seq filter].
  rewrite beats_irreflexive.
  unfold beats. rewrite andb_false_r, orb_false_r. simpl.
  now destruct (less _ _).
Qed.

Section Chance.
  Variable σ : R.
  Hypothesis σ_pos : 0 < σ.

  Let laws := laplace_upper_mean σ σ_pos.

  Lemma exp_opposite w : exp (- w / σ) = / exp (w / σ).
  Proof. rewrite <- exp_Ropp. f_equal. lra. Qed.

  (* The chance that one Laplace variable exceeds another by gap, integrated in three pieces. *)
  Lemma chance_of_overtaking gap : 0 <= gap ->
    laplace_mean σ (fun w => 1 - laplace_cdf σ (w + gap)) = (2 + gap / σ) / (4 * exp (gap / σ)).
  Proof.
    intros Hgap. set (G := exp (gap / σ)).
    assert (HG : 0 < G) by apply exp_pos.
    set (left_piece e := e / 2 - G * e * e / 8).
    set (middle_piece w := (3 / 2 + (w + gap) / σ) / (4 * G)).
    set (right_piece e := (2 + gap / σ - e * e / 2) / (4 * G)).
    set (upper := glue middle_piece 0 (fun w => right_piece (exp (- w / σ)))).
    set (M := glue (fun w => left_piece (exp (w / σ))) (- gap) upper).
    assert (Hderivative : forall w, is_derive M w ((1 - laplace_cdf σ (w + gap)) * laplace_density σ w)).
    { intros w. pose proof (exp_pos (w / σ)).
      assert (Hsum : exp ((w + gap) / σ) = exp (w / σ) * G) by now rewrite Rdiv_plus_distr, exp_plus.
      apply glue_derivative; [|intros Hw | intros Hw; apply glue_derivative; [|intros Hw'..]].
      - unfold upper. rewrite glue_left, exp_opposite by lra. fold G.
        unfold left_piece, middle_piece. field. lra.
      - rewrite cdf_left, density_left, Hsum by lra. unfold left_piece.
        auto_derive; [trivial|]. fold (w / σ). field. lra.
      - rewrite exp_opposite. unfold middle_piece, right_piece, Rdiv.
        rewrite Rmult_0_l, exp_0. field. lra.
      - rewrite cdf_right, density_left, exp_opposite, Hsum by lra.
        unfold middle_piece. auto_derive; [trivial | field; lra].
      - rewrite cdf_right, density_right, exp_opposite, Hsum by lra.
        unfold right_piece. auto_derive; [trivial|].
        fold (- w / σ). rewrite exp_opposite. field. lra. }
    rewrite <- Rminus_0_r. apply (mean_by_antiderivative σ σ_pos M).
    - exists 1. intros w. pose proof (cdf_bounds σ σ_pos (w + gap)).
      lra.
    - split; [exists 0; eauto using derivative_continuous | split].
      + apply glue_limit_left, decay_left; [assumption|..]; unfold left_piece; [now auto_derive | lra].
      + apply glue_limit_right, glue_limit_right, decay_right; [assumption|..]; unfold right_piece;
          [now auto_derive | lra].
  Qed.

  Lemma chance_of_first_positive a b : a <= 0 -> a <= b ->
    topk_chance σ σ 2 1 (two_entries a b) first_is_positive =
    exp (a / σ) / 2 * ((2 + (b - a) / σ) / (4 * exp ((b - a) / σ))).
  Proof.
    intros Ha Hab.
    assert (Hhalf : 0 <= exp (a / σ) / 2) by (pose proof (exp_pos (a / σ)); lra).
    unfold topk_chance.
    rewrite (mean_ext _ _ (fun ξ => exp (a / σ) / 2 * indicator (negb (less (a + ξ 0%nat) (b + ξ 1%nat))))).
    - rewrite (mean_scale (noise_upper_mean σ σ_pos 2)), <- chance_of_overtaking by (auto; lra).
      f_equal. apply (mean_ext (laplace_mean σ)). intros w.
      apply (ray_chance σ σ_pos); intros v Hv.
      + apply negb_false_iff, less_true. unfold with_entry. simpl. lra.
      + apply negb_true_iff, less_false. unfold with_entry. simpl. lra.
    - intros ξ. unfold topk. cbn [range seq map].
      rewrite first_is_selected. destruct (negb _); simpl.
      + unfold noisy, with_entry. simpl.
        rewrite (mean_const laws), chance_above, cdf_right by lra.
        replace (- (0 - a)) with a; lra.
      + rewrite !(mean_const laws). ring.
  Qed.
End Chance.

(* The entries (0, 2σ) move apart by γ each. At σ = 2γ/ε the event's chance falls by e^(3ε/2)/(1 + ε/4). *)
Lemma ratio_at_printed_scale γ ε : 0 < γ -> 0 < ε -> let σ := 2 * γ / ε in
  let chance x := topk_chance σ σ 2 1 x first_is_positive in
  0 < chance (two_entries (- γ) (2 * σ + γ)) /\
  chance (two_entries 0 (2 * σ)) = exp (3 * ε / 2) / (1 + ε / 4) * chance (two_entries (- γ) (2 * σ + γ)).
Proof.
  intros Hγ Hε σ chance.
  assert (Hσ : 0 < σ) by (apply Rdiv_lt_0_compat; lra).
  unfold chance. rewrite !chance_of_first_positive by lra.
  replace (0 / σ) with 0 by lra.
  replace ((2 * σ - 0) / σ) with 2 by (field; lra).
  replace (- γ / σ) with (- (ε / 2)) by (unfold σ; field; lra).
  replace ((2 * σ + γ - - γ) / σ) with (2 + ε) by (unfold σ; field; lra).
  replace (3 * ε / 2) with (ε + ε / 2) by lra.
  rewrite exp_0, !exp_plus.
  pose proof (exp_pos 2). pose proof (exp_pos ε).
  pose proof (exp_pos (ε / 2)). split.
  - pose proof (exp_pos (- (ε / 2))).
    apply Rmult_lt_0_compat; apply Rdiv_lt_0_compat; nra.
  - rewrite exp_Ropp. field. lra.
Qed.

Lemma two_chances :
  topk_chance 2 2 2 1 (two_entries 0 4) first_is_positive = exp (-2) / 2 /\
  topk_chance 2 2 2 1 (two_entries (-1) 5) first_is_positive = 5 / 8 * exp (- (7 / 2)).
Proof.
  rewrite !chance_of_first_positive by lra.
  replace (-2) with (0 / 2 + - ((4 - 0) / 2)) by lra.
  replace (- (7 / 2)) with (-1 / 2 + - ((5 - -1) / 2)) by lra.
  rewrite !exp_plus, !exp_Ropp.
  split; field; apply Rgt_not_eq, exp_pos.
Qed.

Lemma printed_scale_fails γ ε : 0 < γ -> 0 < ε -> let σ := 2 * γ / ε in
  exists x x' event, moves_within 2 (- γ) γ x x' /\ exp ε * topk_chance σ σ 2 1 x' event < topk_chance σ σ 2 1 x event.
Proof.
  intros Hγ Hε σ.
  exists (two_entries 0 (2 * σ)), (two_entries (- γ) (2 * σ + γ)), first_is_positive.
  split.
  - exists (fun j => if j =? 0 then - γ else γ).
    intros [|j] _; unfold noisy, two_entries; simpl; (split; [f_equal|]; lra).
  - destruct (ratio_at_printed_scale γ ε Hγ Hε) as [Hpositive Hratio].
    fold σ in Hpositive, Hratio. rewrite Hratio.
    apply Rmult_lt_compat_r; [assumption|]. apply Rlt_div_r; [lra|].
    replace (3 * ε / 2) with (ε + ε / 2) by lra. rewrite exp_plus.
    apply Rmult_lt_compat_l; [apply exp_pos|].
    pose proof (exp_ineq1_le (ε / 2)). lra.
Qed.
