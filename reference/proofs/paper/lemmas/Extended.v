(* The order, the root, the logarithm and infima on the extended real line. *)
From Privmean.paper Require Export lemmas.Sums.

Lemma less_true x y : less x y = true <-> Rbar_lt x y.
Proof. unfold less. destruct (Rbar_lt_dec x y); easy. Qed.

Lemma less_false x y : less x y = false <-> Rbar_le y x.
Proof.
  rewrite <- not_true_iff_false, less_true.
  split; [apply Rbar_not_lt_le | apply Rbar_le_not_lt].
Qed.

Lemma exp_le x y : x <= y -> exp x <= exp y.
Proof. intros [Hlt | ->]; [left; now apply exp_increasing | lra]. Qed.

Lemma log_at_most q s t : Rbar_le (Rbar_plus (log q) (Finite s)) (Finite t) <-> Rbar_le q (exp (t - s)).
Proof.
  pose proof (exp_pos (t - s)).
  destruct q as [r| |]; simpl; try tauto.
  destruct (Rlt_dec 0 r) as [Hr|Hr]; simpl; [|split; [lra | trivial]].
  split; intros Hle.
  - rewrite <- (exp_ln r Hr). apply exp_le. lra.
  - apply ln_le in Hle; [|assumption]. rewrite ln_exp in Hle. lra.
Qed.

Lemma root_at_most q r : 0 <= r -> Rbar_le (root q) r <-> Rbar_le q (r * r).
Proof.
  intros Hr. destruct q as [q| |]; simpl; try tauto.
  split; intros Hle.
  - destruct (Rle_dec 0 q) as [Hq|Hq]; [|nra].
    pose proof (sqrt_sqrt q Hq). pose proof (sqrt_pos q). nra.
  - rewrite <- (sqrt_square r Hr). now apply sqrt_le_1_alt.
Qed.

Lemma infimum_le (P : R -> Prop) c : P c -> Rbar_le (Glb_Rbar P) c.
Proof. apply Glb_Rbar_correct. Qed.

Lemma infimum_ge (P : R -> Prop) b : (forall c, P c -> Rbar_le b c) -> Rbar_le b (Glb_Rbar P).
Proof. apply Glb_Rbar_correct. Qed.
