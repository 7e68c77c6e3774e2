(* A vector of independent Laplace variables: what a shift costs, and which functions are integrable. *)
From Privmean.paper Require Export lemmas.Laplace.

Section Vector.
  Variable σ : R.
  Hypothesis σ_pos : 0 < σ.

  Lemma noise_upper_mean p : upper_mean (noise_mean σ p).
  Proof.
    induction p as [|p IH].
    - split; simpl; auto with real.
    - apply (upper_mean_nested (laplace_mean σ) (noise_mean σ p) (fun ξ w => with_entry ξ p w));
        auto using laplace_upper_mean.
  Qed.

  Lemma bounded_section p f : is_bounded f -> is_bounded (fun w => noise_mean σ p (fun ξ => f (with_entry ξ p w))).
  Proof. apply (bounded_inner_mean (fun ξ w => with_entry ξ p w)), noise_upper_mean. Qed.

  Lemma noise_mean_nonneg p f : is_bounded f -> (forall ξ, 0 <= f ξ) -> 0 <= noise_mean σ p f.
  Proof.
    intros Hf Hnonneg.
    rewrite <- (mean_const (noise_upper_mean p) 0).
    apply (mean_monotone (noise_upper_mean p)); auto.
  Qed.

  Lemma noise_chance p (event : (nat -> R) -> bool) : 0 <= noise_mean σ p (fun ξ => indicator (event ξ)) <= 1.
  Proof. apply (mean_between (noise_upper_mean p)); auto using indicator_bounds. Qed.

  (* Shifting the noise by a vector a costs a factor exp(‖a‖₁/σ). *)
  Lemma noise_shift p a f g : is_bounded f -> is_bounded g -> (forall ξ, 0 <= g ξ) ->
    (forall ξ ξ', (forall j, (j < p)%nat -> ξ' j = ξ j + a j) -> f ξ <= g ξ') ->
    noise_mean σ p f <= exp (sum_over (range p) (fun j => Rabs (a j)) / σ) * noise_mean σ p g.
  Proof.
    revert f g.
    induction p as [|p IH]; intros f g Hf Hg Hnonneg Hle.
    - simpl. unfold Rdiv. rewrite Rmult_0_l, exp_0, Rmult_1_l.
      apply Hle. lia.
    - rewrite range_S, sum_app. simpl.
      rewrite Rplus_0_r, Rplus_comm, Rdiv_plus_distr, exp_plus, Rmult_assoc.
      rewrite <- (mean_scale (laplace_upper_mean σ σ_pos)) by auto using bounded_section, exp_pos with real.
      apply laplace_shift; auto using bounded_section; intros w.
      + apply Rmult_le_pos; [left; apply exp_pos | apply noise_mean_nonneg; auto].
      + apply IH; auto. intros ξ ξ' Hξ. apply Hle. intros j Hj.
        unfold with_entry.
        destruct (Nat.eqb_spec j p) as [-> | ?]; [reflexivity | apply Hξ; lia].
  Qed.

  (* The same for a shift of at most k entries, each by at most size. *)
  Lemma noise_shift_few p k size a f g :
    is_bounded f -> is_bounded g -> (forall ξ, 0 <= g ξ) -> forall moved, (count p moved <= k)%nat -> 0 <= size ->
    (forall j, (j < p)%nat -> Rabs (a j) <= size) ->
    (forall ξ ξ', (forall j, (j < p)%nat -> ξ' j = ξ j + indicator (moved j) * a j) -> f ξ <= g ξ') ->
    noise_mean σ p f <= exp (INR k * size / σ) * noise_mean σ p g.
  Proof.
    intros Hf Hg Hnonneg moved Hcount%le_INR Hsize Ha Hle.
    eapply Rle_trans; [now apply (noise_shift p _ f g Hf Hg Hnonneg Hle)|].
    apply Rmult_le_compat_r; [now apply noise_mean_nonneg|].
    apply exp_le, Rmult_le_compat_r; [auto with real|].
    apply Rle_trans with (sum_over (range p) (fun j => size * indicator (moved j))).
    - apply sum_le. intros j Hj%in_range%Ha.
      destruct (moved j); simpl; rewrite ?Rmult_1_l, ?Rmult_0_l, ?Rabs_R0; lra.
    - rewrite sum_scale, sum_indicator. nra.
  Qed.

  (* f rises with each entry that is marked up, and falls with each of the others. *)
  Lemma monotone_integrable (up : nat -> bool) p f : is_bounded f ->
    (forall ξ ξ', (forall j, if up j then ξ j <= ξ' j else ξ' j <= ξ j) -> f ξ <= f ξ') ->
    integrable (noise_mean σ p) f.
  Proof.
    revert f.
    induction p as [|p IH]; intros f Hf Hmonotone; [reflexivity|].
    assert (Hsections : forall v w, (if up p then v <= w else w <= v) ->
              noise_mean σ p (fun ξ => f (with_entry ξ p v)) <= noise_mean σ p (fun ξ => f (with_entry ξ p w))).
    { intros v w Hvw.
      apply (mean_monotone (noise_upper_mean p)); auto. intros ξ.
      apply Hmonotone. intros j.
      unfold with_entry.
      destruct (Nat.eqb_spec j p) as [-> | _]; [assumption | destruct (up j); lra]. }
    unfold integrable. simpl.
    rewrite (mean_ext _ _ (fun w => - noise_mean σ p (fun ξ => f (with_entry ξ p w)))).
    - destruct (up p); [apply increasing_integrable | apply decreasing_integrable]; auto using bounded_section.
    - intros w. apply IH; auto. intros ξ ξ' Hξ. apply Hmonotone.
      intros j.
      unfold with_entry.
      destruct (j =? p); [destruct (up j); lra | apply Hξ].
  Qed.
End Vector.
