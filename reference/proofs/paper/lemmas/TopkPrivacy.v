(* TOPk is private. Raising ξ1 on the selected entries keeps the selection, and shifting ξ2 on them keeps the values. *)
From Privmean.paper Require Import lemmas.Selection lemmas.NoiseVector.

(* A selection is a list of p flags. *)
Definition flag (flags : list bool) (j : nat) : bool := nth j flags false.
Definition same_flags (flags flags' : list bool) : bool := if list_eq_dec bool_dec flags flags' then true else false.

Lemma same_flags_true flags flags' : same_flags flags flags' = true <-> flags = flags'.
Proof. unfold same_flags. now destruct (list_eq_dec _ _ _). Qed.

Fixpoint all_flags (p : nat) : list (list bool) :=
  match p with O => [[]] | S p => map (cons true) (all_flags p) ++ map (cons false) (all_flags p) end.

Lemma in_all_flags flags : In flags (all_flags (length flags)).
Proof. induction flags as [|[|] flags IH]; simpl; auto using in_or_app, in_map. Qed.

Lemma indicator_le (a b : bool) : (a = true -> b = true) -> indicator a <= indicator b.
Proof. destruct a; [intros ->; auto with real | intros _; apply indicator_bounds]. Qed.

Section Topk.
  Variables (σ1 σ2 : R) (p k : nat).
  Hypotheses (σ1_pos : 0 < σ1) (σ2_pos : 0 < σ2).

  Let selection x ξ := map (selected p k (noisy x ξ)) (range p).
  Let selects x flags ξ := indicator (same_flags (selection x ξ) flags).
  Let selections := nodup (list_eq_dec bool_dec) (filter (fun flags => count p (flag flags) <=? k) (all_flags p)).

  Lemma flag_selection x ξ j : (j < p)%nat -> flag (selection x ξ) j = selected p k (noisy x ξ) j.
  Proof. apply nth_map_range. Qed.

  Lemma selection_size x ξ : (count p (flag (selection x ξ)) <= k)%nat.
  Proof.
    apply Nat.le_trans with (count p (selected p k (noisy x ξ))); [|rewrite selected_count; lia].
    apply count_le. intros j Hj. now rewrite flag_selection.
  Qed.

  Lemma in_selections x ξ : In (selection x ξ) selections.
  Proof.
    apply nodup_In, filter_In.
    split; [|apply Nat.leb_le, selection_size].
    replace p with (length (selection x ξ)) by (unfold selection; rewrite map_length; apply seq_length).
    apply in_all_flags.
  Qed.

  Lemma selects_still x x' change flags ξ ξ' amount :
    (forall j, (j < p)%nat -> x' j = noisy x change j) ->
    (forall j, (j < p)%nat ->
               if flag flags j then amount <= change j + ξ' j - ξ j else change j + ξ' j - ξ j <= amount) ->
    selects x flags ξ <= selects x' flags ξ'.
  Proof.
    intros Hx' Hrise. apply indicator_le. rewrite !same_flags_true.
    intros <-.
    apply map_ext_in. intros j Hj%in_range. revert j Hj.
    apply (selection_stays _ _ _ _ (fun j => change j + ξ' j - ξ j) amount); intros j Hj.
    - unfold noisy. rewrite Hx' by assumption. unfold noisy.
      destruct (x j); simpl; [f_equal; ring | reflexivity..].
    - rewrite <- flag_selection by assumption. now apply Hrise.
  Qed.

  (* Making a given selection is monotone in each entry of the noise, so its chance adds to others. *)
  Lemma selects_integrable x flags : integrable (noise_mean σ1 p) (selects x flags).
  Proof.
    apply (monotone_integrable σ1 σ1_pos (flag flags)); [apply bounded_indicator|].
    intros ξ ξ' Hξ.
    apply (selects_still x x (fun _ => 0) flags ξ ξ' 0); intros j _.
    - symmetry. apply Rbar_plus_0_r.
    - specialize (Hξ j). destruct (flag flags j); lra.
  Qed.

  Lemma mean_by_selection x (g : list bool -> R) : (forall flags, 0 <= g flags) ->
    noise_mean σ1 p (fun ξ => g (selection x ξ)) =
    sum_over selections (fun flags => g flags * noise_mean σ1 p (selects x flags)).
  Proof.
    intros Hg.
    rewrite <- (mean_sum (noise_upper_mean σ1 σ1_pos p)); auto using selects_integrable.
    2: { intros flags. apply bounded_indicator. }
    apply mean_ext. intros ξ. unfold selects, same_flags.
    rewrite (sum_single _ _ (selection x ξ) (NoDup_nodup _ _) (in_selections x ξ)).
    - destruct (list_eq_dec _ _ _); [simpl; ring | contradiction].
    - intros flags _ Hother.
      destruct (list_eq_dec _ _ _); [congruence | simpl; ring].
  Qed.

  Variables (x x' : nat -> Rbar) (change : nat -> R) (low high γ : R) (event : list (option Rbar) -> bool).
  Hypothesis moves : forall j, (j < p)%nat -> x' j = noisy x change j /\ low <= change j <= high.
  Hypothesis limits : - γ <= low /\ low <= high /\ high <= γ.

  (* Raise the noise by high - low on the selected entries. *)
  Lemma cost_of_selection (g : list bool -> R) : (forall flags, 0 <= g flags) ->
    noise_mean σ1 p (fun ξ => g (selection x ξ)) <=
    exp (INR k * (high - low) / σ1) * noise_mean σ1 p (fun ξ => g (selection x' ξ)).
  Proof.
    intros Hg.
    rewrite !mean_by_selection, <- sum_scale by assumption.
    apply sum_le.
    intros flags [_ Hsize%Nat.leb_le]%nodup_In%filter_In.
    enough (noise_mean σ1 p (selects x flags) <= exp (INR k * (high - low) / σ1) * noise_mean σ1 p (selects x' flags))
      by (specialize (Hg flags); nra).
    apply noise_shift_few with (a := fun _ => high - low) (moved := flag flags);
      try (apply bounded_indicator || assumption || lra).
    - intros ξ. apply indicator_bounds.
    - intros. rewrite Rabs_pos_eq; lra.
    - intros ξ ξ' Hξ.
      apply (selects_still x x' change flags ξ ξ' high); intros j Hj; destruct (moves j Hj); [assumption|].
      rewrite Hξ by assumption. destruct (flag flags j); simpl; lra.
  Qed.

  Let report x flags ξ := map (fun j => if flag flags j then Some (noisy x ξ j) else None) (range p).
  Let chance_given x flags := noise_mean σ2 p (fun ξ => indicator (event (report x flags ξ))).

  (* Cancel the change in each reported entry. *)
  Lemma cost_of_values flags : (count p (flag flags) <= k)%nat ->
    chance_given x flags <= exp (INR k * γ / σ2) * chance_given x' flags.
  Proof.
    intros Hsize.
    apply noise_shift_few with (a := fun j => - change j) (moved := flag flags); auto; try lra.
    - intros ξ. apply indicator_bounds.
    - intros j [_ Hchange]%moves. apply Rabs_le. lra.
    - intros ξ ξ' Hξ. right. do 2 f_equal. apply map_ext_in.
      intros j Hj%in_range. unfold noisy.
      rewrite (proj1 (moves j Hj)), (Hξ j Hj). unfold noisy.
      destruct (flag flags j), (x j); try reflexivity. simpl.
      do 2 f_equal. ring.
  Qed.

  Lemma chance_in_two_steps y :
    topk_chance σ1 σ2 p k y event = noise_mean σ1 p (fun ξ => chance_given y (selection y ξ)).
  Proof.
    unfold topk_chance, chance_given. apply mean_ext. intros ξ1.
    apply mean_ext. intros ξ2. do 2 f_equal.
    apply map_ext_in. intros j Hj%in_range.
    now rewrite flag_selection.
  Qed.

  Lemma cost_of_topk :
    topk_chance σ1 σ2 p k x event <= exp (INR k * (high - low) / σ1 + INR k * γ / σ2) * topk_chance σ1 σ2 p k x' event.
  Proof.
    pose proof (noise_upper_mean σ1 σ1_pos p) as laws.
    assert (Hchance : forall y flags, 0 <= chance_given y flags <= 1) by (intros; now apply noise_chance).
    assert (Hbounded : forall y, is_bounded (fun ξ => chance_given y (selection x ξ))).
    { intros y. exists 1. intros ξ.
      specialize (Hchance y (selection x ξ)). lra. }
    rewrite !chance_in_two_steps, Rplus_comm, exp_plus, Rmult_assoc.
    apply Rle_trans with (exp (INR k * γ / σ2) * noise_mean σ1 p (fun ξ => chance_given x' (selection x ξ))).
    - rewrite <- (mean_scale laws) by auto using exp_pos with real.
      apply (mean_monotone laws); auto using cost_of_values, selection_size.
    - apply Rmult_le_compat_l; [left; apply exp_pos|].
      apply cost_of_selection, Hchance.
  Qed.
End Topk.

Lemma privacy_loss σ1 σ2 p k low high γ x x' event :
  0 < σ1 -> 0 < σ2 -> - γ <= low /\ low <= high /\ high <= γ -> moves_within p low high x x' ->
  topk_chance σ1 σ2 p k x event <= exp (INR k * (high - low) / σ1 + INR k * γ / σ2) * topk_chance σ1 σ2 p k x' event.
Proof. intros Hσ1 Hσ2 Hlimits [change Hmoves]. now apply cost_of_topk with change. Qed.

Lemma chance_nonneg σ p k x event : 0 < σ -> 0 <= topk_chance σ σ p k x event.
Proof.
  intros Hσ.
  apply noise_mean_nonneg; [assumption | exists 1 |]; intros ξ1;
    destruct (noise_chance σ Hσ p (fun ξ2 => event (topk p k x ξ1 ξ2))); lra.
Qed.

Lemma sure_event σ p k x : 0 < σ -> topk_chance σ σ p k x (fun _ => true) = 1.
Proof.
  intros Hσ. unfold topk_chance.
  now rewrite !(mean_const (noise_upper_mean σ Hσ p)).
Qed.

Lemma private_at_corrected_scale p k γ ε σ x x' event :
  0 <= γ -> 0 < ε -> 0 < σ -> 3 * INR k * γ / ε <= σ -> moves_within p (- γ) γ x x' ->
  topk_chance σ σ p k x event <= exp ε * topk_chance σ σ p k x' event.
Proof.
  intros Hγ Hε Hσ Hscale%(Rle_div_l _ _ ε Hε) Hmoves.
  eapply Rle_trans; [apply (privacy_loss σ σ p k (- γ) γ γ x x'); (assumption || lra)|].
  apply Rmult_le_compat_r; [now apply chance_nonneg|].
  apply exp_le.
  rewrite <- Rdiv_plus_distr. apply Rle_div_l; lra.
Qed.
