(* A share is rounded down by 2^-20, which outweighs the slack of a Budget and every rounding. *)
From Coq Require Import Reals ZArith List Lra Lia Psatz.
From Flocq Require Import Core BinarySingleNaN.
From Privmean Require Import Binary64 Statements lemmas.Rounding.
Open Scope R_scope.

Lemma ordinary_is x : is_ordinary x -> is x (value x) /\ bpow radix2 (-400) <= value x <= 32.
Proof.
  unfold is_ordinary. replace (/ 2 ^ 400) with (bpow radix2 (-400)) by (rewrite (bpow_opp _ 400), bpow_powerRZ; easy).
  intro Range. pose proof (bpow_gt_0 radix2 (-400)). repeat split; try easy.
  destruct x; try easy; simpl value in Range; lra.
Qed.

(* Nothing underflows, so each product errs by a relative u. *)
Lemma product_is a b x y e f :
  is a x -> is b y -> bpow radix2 e <= x <= 64 -> bpow radix2 f <= y <= 64 -> (-1022 <= e + f)%Z ->
  exists z, is (multiply a b) z /\ bpow radix2 (e + f) <= z <= x * y * (1 + u).
Proof.
  intros A B X Y Normal. pose proof (bpow_gt_0 radix2 e). pose proof (bpow_gt_0 radix2 f). exists (rounded (x * y)).
  split.
  - apply multiply_is; try easy. unfold moderate. nra.
  - apply rounded_normal; [easy|]. rewrite bpow_plus. nra.
Qed.

Lemma one_part whole share : is_ordinary whole -> is_ordinary share ->
  value (part_of_μ whole share) ^ 2 <= value whole ^ 2 * (1 - / 2097152) * value share /\
  value (part_of_risk whole share) <= value whole * (1 - / 2097152) * value share.
Proof.
  intros [W Whole]%ordinary_is [S Share]%ordinary_is. pose proof (bpow_gt_0 radix2) as Pos.
  assert (Factor : is (scaled (2 ^ 20 - 1) (-20)) (1 - / 1048576)).
  { replace (1 - _) with (IZR (2 ^ 20 - 1) * bpow radix2 (-20)) by (simpl; lra).
    rewrite <- rounded_exactly by easy. apply scaled_is. unfold moderate. simpl. lra. }
  destruct (product_is _ _ _ _ (-400) (-2) S Factor) as (s & Down & Low & High); [lra | simpl; lra | easy|].
  fold (rounded_down share) in Down. pose proof (Pos (-400)%Z). pose proof (Pos (-400 + -2)%Z). split.
  - pose proof (root_is _ _ Down ltac:(lra)) as Root. pose proof (sqrt_sqrt s ltac:(lra)) as Square.
    pose proof (sqrt_pos s).
    destruct (rounded_normal (-201) (sqrt s)) as [RootLow RootHigh]; [easy | |].
    { rewrite <- (sqrt_bpow radix2 (-201)). now apply sqrt_le_1_alt. }
    set (r := rounded _) in *. pose proof (Pos (-201)%Z).
    destruct (product_is _ _ _ _ (-400) (-201) W Root) as (z & [_ Part] & Z); [lra | nra | easy|].
    unfold part_of_μ. rewrite Part. pose proof (Pos (-400 + -201)%Z).
    apply Rle_trans with ((value whole * sqrt s * ((1 + u) * (1 + u))) ^ 2); [apply pow_incr; nra|].
    replace (_ ^ 2) with (value whole ^ 2 * (sqrt s * sqrt s * (1 + u) ^ 4)) by ring.
    rewrite Square, Rmult_assoc. apply Rmult_le_compat_l; [apply pow2_ge_0 | lra].
  - destruct (product_is _ _ _ _ (-400) (-400 + -2) W Down) as (z & [_ Part] & _ & Z); [lra | lra | easy|].
    unfold part_of_risk. rewrite Part. nra.
Qed.

Lemma over_le shares f c :
  Forall (fun share => f share <= c * value share) shares -> over shares f <= c * over shares value.
Proof. induction 1; simpl; lra. Qed.

Theorem parts_fit : parts_fit_the_budget.
Proof.
  intros whole shares Whole Shares Total. destruct (ordinary_is _ Whole) as [_ [Low _]].
  pose proof (bpow_gt_0 radix2 (-400)).
  assert (Left : (1 - / 2097152) * over shares value <= 1) by lra.
  split; (eapply Rle_trans; [apply over_le; refine (Forall_impl _ _ Shares); intros share Share; now apply one_part|]).
  - pose proof (pow2_ge_0 (value whole)). nra.
  - nra.
Qed.
