(* How far binary64 can err, and where it does not: small integers, their sums, and their roots. *)
From Coq Require Import Reals ZArith Lra Lia Psatz Bool.
From Flocq Require Import Core Relative BinarySingleNaN.
From Privmean Require Import Binary64.
Open Scope R_scope.

Notation rounded := (round radix2 (SpecFloat.fexp 53 1024) (round_mode mode_NE)).
(* The unit roundoff, 2^-53. *)
Notation u := (/ 9007199254740992).

#[export] Instance exponents_are_valid : Valid_exp (SpecFloat.fexp 53 1024) := fexp_correct 53 1024 _.

Lemma rounded_le x y : x <= y -> rounded x <= rounded y.
Proof. apply round_le; auto with typeclass_instances. Qed.

Lemma rounded_exactly m e :
  (Z.abs m <= 2 ^ 53)%Z -> (-1074 <= e)%Z -> rounded (IZR m * bpow radix2 e) = IZR m * bpow radix2 e.
Proof.
  intros M E. apply round_generic; [auto with typeclass_instances|]. apply (generic_format_FLT radix2 (-1074) 53).
  destruct (Z.eq_dec (Z.abs m) (2 ^ 53)) as [Edge|Inside].
  - exists (Float radix2 (m / 2) (e + 1));
      [| change (Z.abs (m / 2) < 2 ^ 53)%Z | simpl]; try (Z.div_mod_to_equations; lia).
    unfold F2R. cbn [Fnum Fexp]. rewrite bpow_plus. replace m with (m / 2 * 2)%Z at 1 by (Z.div_mod_to_equations; lia).
    rewrite mult_IZR. change (bpow radix2 1) with 2. ring.
  - exists (Float radix2 m e); [easy | change (Z.abs m < 2 ^ 53)%Z; lia | easy].
Qed.

Lemma rounded_integer n : (Z.abs n <= 2 ^ 53)%Z -> rounded (IZR n) = IZR n.
Proof.
  intro Small. pose proof (rounded_exactly n 0 Small ltac:(lia)) as E. simpl bpow in E. now rewrite Rmult_1_r in E.
Qed.

Lemma rounded_nonneg x : 0 <= x -> 0 <= rounded x.
Proof. intros Pos%rounded_le. now rewrite rounded_integer in Pos. Qed.

Lemma rounded_near x bound : - bound <= x <= bound -> - (u * bound + u) <= rounded x - x <= u * bound + u.
Proof.
  intros Bound%Rabs_le. apply Rabs_le_inv.
  destruct (error_N_FLT radix2 (-1074) 53 eq_refl (fun x => negb (Z.even x)) x) as (e & h & Relative & Absolute & _ &
    E).
  change (rounded x = x * (1 + e) + h) in E. rewrite E. replace (_ - x) with (x * e + h) by ring.
  pose proof (bpow_le radix2 (-1074) (-52) ltac:(lia)). change (bpow radix2 (- (53) + 1)) with (bpow radix2 (-52)) in *.
  change (bpow radix2 (-52)) with (/ 4503599627370496) in *.
  eapply Rle_trans; [apply Rabs_triang|]. rewrite Rabs_mult. pose proof (Rabs_pos x). nra.
Qed.

Lemma rounded_normal e x : (-1022 <= e)%Z -> bpow radix2 e <= x -> bpow radix2 e <= rounded x <= x * (1 + u).
Proof.
  intros E Large. split.
  - rewrite <- (Rmult_1_l (bpow _ _)), <- rounded_exactly by lia. apply rounded_le. lra.
  - pose proof (bpow_le radix2 _ _ E). pose proof (bpow_gt_0 radix2 e).
    pose proof (relative_error_N_FLT radix2 (-1074) 53 eq_refl (fun x => negb (Z.even x)) x) as Error.
    rewrite (Rabs_pos_eq x) in Error by lra. specialize (Error ltac:(change (bpow radix2 (-1022) <= x); lra)).
    change (Rabs (rounded x - x) <= / 2 * / 4503599627370496 * x) in Error. apply Rabs_le_inv in Error. lra.
Qed.

(** * The operations, where nothing overflows *)

(* Within 2^53. *)
Definition moderate (x : R) := - 9007199254740992 <= x <= 9007199254740992.
Definition is (x : float) (real : R) := finite x = true /\ value x = real.

Lemma no_overflow x : moderate x -> Rlt_bool (Rabs (rounded x)) (bpow radix2 1024) = true.
Proof.
  intro Moderate. apply Rlt_bool_true. apply Rle_lt_trans with (bpow radix2 54); [|apply bpow_lt; lia].
  change (bpow radix2 54) with 18014398509481984. apply Rabs_le. destruct Moderate.
  pose proof (rounded_near x 9007199254740992 ltac:(lra)). lra.
Qed.

Lemma scaled_is m e : moderate (IZR m * bpow radix2 e) -> is (scaled m e) (rounded (IZR m * bpow radix2 e)).
Proof.
  intro Moderate. pose proof (binary_normalize_correct 53 1024 _ _ mode_NE m e false) as Correct. cbv zeta in Correct.
  rewrite no_overflow in Correct by exact Moderate. split; apply Correct.
Qed.

Lemma moderate_integer n : (Z.abs n <= 2 ^ 53)%Z -> moderate (IZR n).
Proof. intro Small. split; apply IZR_le; lia. Qed.

Lemma of_Z_is n : (Z.abs n <= 2 ^ 53)%Z -> is (of_Z n) (IZR n).
Proof.
  intro Small. pose proof (scaled_is n 0) as Is. simpl bpow in Is. rewrite Rmult_1_r, rounded_integer in Is by easy.
  now apply Is, moderate_integer.
Qed.

Lemma add_is a b x y : is a x -> is b y -> moderate (x + y) -> is (add a b) (rounded (x + y)).
Proof.
  intros [A <-] [B <-] Moderate. pose proof (Bplus_correct _ _ _ _ mode_NE a b A B) as Correct.
  rewrite no_overflow in Correct by exact Moderate. split; apply Correct.
Qed.

Lemma multiply_is a b x y : is a x -> is b y -> moderate (x * y) -> is (multiply a b) (rounded (x * y)).
Proof.
  intros [A <-] [B <-] Moderate. pose proof (Bmult_correct _ _ _ _ mode_NE a b) as Correct. unfold finite in *.
  rewrite no_overflow, A, B in Correct by exact Moderate. split; apply Correct.
Qed.

Lemma divide_is a b x y : is a x -> is b y -> y <> 0 -> moderate (x / y) -> is (divide a b) (rounded (x / y)).
Proof.
  intros [A <-] [B <-] Nonzero Moderate. pose proof (Bdiv_correct _ _ _ _ mode_NE a b Nonzero) as Correct.
  unfold finite in *. rewrite no_overflow, A in Correct by exact Moderate. split; apply Correct.
Qed.

Lemma fused_is a b c x y z :
  is a x -> is b y -> is c z -> moderate (x * y + z) -> is (fused a b c) (rounded (x * y + z)).
Proof.
  intros [A <-] [B <-] [C <-] Moderate. pose proof (Bfma_correct _ _ _ _ mode_NE a b c A B C) as Correct.
  cbv zeta in Correct. rewrite no_overflow in Correct by exact Moderate. split; apply Correct.
Qed.

Lemma root_is a x : is a x -> 0 <= x -> is (root a) (rounded (sqrt x)).
Proof.
  intros [A <-] Pos. destruct (Bsqrt_correct _ _ _ _ mode_NE a) as (Value & Finite & _). split; [|exact Value].
  unfold finite, root. rewrite Finite. destruct a as [| | |[] m e Bounded]; try easy.
  apply Rle_not_lt in Pos. contradict Pos. now apply F2R_lt_0.
Qed.

Lemma less_is a b x y : is a x -> is b y -> less a b = Rlt_bool x y.
Proof. intros [A <-] [B <-]. now apply Bltb_correct. Qed.

Lemma nearest_integer_near a : - / 2 <= IZR (nearest_integer a) - value a <= / 2.
Proof.
  unfold nearest_integer, value. rewrite Btrunc_correct by exact precision_is_small.
  destruct (Bnearbyint_correct 53 1024 _ mode_NE a) as [-> _].
  rewrite round_generic; [| auto with typeclass_instances | apply generic_format_round; auto with typeclass_instances].
  pose proof (error_le_half_ulp radix2 (FIX_exp 0) (fun x => negb (Z.even x)) (B2R a)) as Error.
  rewrite ulp_FIX in Error. apply Rabs_le_inv in Error. change (bpow radix2 0) with 1 in Error. cbn [round_mode]. lra.
Qed.

(* With or without overflow, since [value] is 0 at an infinity. *)
Lemma multiply_nonneg a b : 0 <= value a -> 0 <= value b -> 0 <= value (multiply a b).
Proof.
  unfold value, multiply. intros A B. pose proof (Bmult_correct _ _ _ _ mode_NE a b) as Correct. destruct Rlt_bool.
  - destruct Correct as [-> _]. apply rounded_nonneg. nra.
  - rewrite <- SF2R_B2SF, Correct. simpl. lra.
Qed.

(** * Integers *)

Lemma summation_exact s : (in_integers size_of_term s <= 2 ^ 53)%Z ->
  is (in_floats s) (IZR (in_integers Z.mul s)) /\ (Z.abs (in_integers Z.mul s) <= in_integers size_of_term s)%Z.
Proof.
  assert (Pos : forall s, (0 <= in_integers size_of_term s)%Z).
  { intro t. induction t; cbn [in_integers]; unfold size_of_term in *; lia. }
  induction s as [a b|l L r R|a b rest Rest]; cbn [in_integers in_floats]; intro Small.
  - unfold size_of_term in *. split; [|lia]. rewrite <- rounded_integer, mult_IZR by lia.
    apply multiply_is; try (apply of_Z_is; lia). rewrite <- mult_IZR. apply moderate_integer. lia.
  - pose proof (Pos l). pose proof (Pos r). destruct L, R; try lia. split; [|lia].
    rewrite <- rounded_integer, plus_IZR by lia.
    apply add_is; try easy. rewrite <- plus_IZR. apply moderate_integer. lia.
  - pose proof (Pos rest). unfold size_of_term at 1 in Small. destruct Rest; [lia|]. unfold size_of_term at 1.
    split; [|lia]. rewrite <- rounded_integer, plus_IZR, mult_IZR by lia.
    apply fused_is; try easy; try (apply of_Z_is; lia). rewrite <- mult_IZR, <- plus_IZR. apply moderate_integer. lia.
Qed.

(* The float just below the next integer lies above the root, so rounding cannot reach that integer. *)
Lemma root_truncates n : (0 <= n <= 2 ^ 52)%Z -> truncate (root (of_Z n)) = Z.sqrt n.
Proof.
  intro Range. destruct (Z.eq_dec n (2 ^ 52)) as [->|Inside]; [now vm_compute|].
  assert (Pos : 0 <= IZR n) by (apply IZR_le; lia).
  destruct (root_is _ _ (of_Z_is n ltac:(lia)) Pos) as [_ Value]. unfold value in Value.
  apply eq_IZR. unfold truncate. rewrite Btrunc_correct, Value by exact precision_is_small.
  rewrite round_FIX_IZR, Ztrunc_floor by apply rounded_nonneg, sqrt_pos. f_equal.
  destruct (Z.sqrt_spec n ltac:(lia)) as [Low High]. pose proof (Z.sqrt_nonneg n) as Root. set (r := Z.sqrt n) in *.
  assert (Small : (r + 1 <= 2 ^ 26)%Z) by nia. assert (Gap : (n + 1 <= (r + 1) * (r + 1))%Z) by lia.
  pose proof (rounded_exactly ((r + 1) * 2 ^ 27 - 1) (-27) ltac:(lia) ltac:(lia)) as Below.
  pose proof (rounded_integer r ltac:(lia)) as Exact. apply IZR_le in Low, Root, Small, Gap.
  rewrite minus_IZR, ?mult_IZR, ?plus_IZR in *. change (IZR (2 ^ 26)) with 67108864 in *.
  change (IZR (2 ^ 27)) with 134217728 in *. change (bpow radix2 (-27)) with (/ 134217728) in *.
  pose proof (sqrt_sqrt _ Pos). pose proof (sqrt_pos (IZR n)). apply Zfloor_imp. rewrite plus_IZR. split.
  - rewrite <- Exact. apply rounded_le. nra.
  - eapply Rle_lt_trans; [apply (rounded_le _ (((IZR r + 1) * 134217728 - 1) * / 134217728)); nra | lra].
Qed.
