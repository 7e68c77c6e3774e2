(* A clipped image is short, whatever floats it was made from. *)
From Coq Require Import Reals ZArith List Lra Lia Psatz Bool.
From Flocq Require Import Core BinarySingleNaN.
From Privmean Require Import Binary64 Queries lemmas.Rounding lemmas.Lists.
Import ListNotations.
Open Scope R_scope.

Lemma one_is : is one 1.
Proof. now apply of_Z_is. Qed.

Definition is_within_one (y : float) := finite y = true /\ -1 <= value y <= 1.

Lemma clamp_cases y : clamp y = nan \/ is_within_one (clamp y).
Proof.
  pose proof one_is as One. assert (MinusOne : is (negate one) (-1)).
  { unfold is, finite, value, negate in *. rewrite is_finite_Bopp, B2R_Bopp. split; [easy | lra]. }
  assert (High : is_within_one one) by (destruct One; split; [easy | lra]).
  assert (Low : is_within_one (negate one)) by (destruct MinusOne; split; [easy | lra]).
  destruct (finite y) eqn:Finite.
  - right. assert (Y : is y (value y)) by easy. unfold clamp.
    rewrite (less_is _ _ _ _ One Y), (less_is _ _ _ _ Y MinusOne).
    destruct (Rlt_bool_spec 1 (value y)); [easy|]. now destruct (Rlt_bool_spec (value y) (-1)).
  - destruct y as [|[]| |]; try discriminate; [right; exact Low | right; exact High | now left].
Qed.

Definition exact_norm (ys : list float) : R := fold_right (fun y rest => value y * value y + rest) 0 ys.

(* The computed squared length is NaN, or within 1024·u for each entry of the exact one. *)
Lemma squared_norm_cases image : (length image <= 512)%nat ->
  let ys := map clamp image in let n := INR (length image) in
  squared_norm ys = nan \/
  exists s, is (squared_norm ys) s /\ Forall is_within_one ys /\ 0 <= exact_norm ys <= n /\
            - (n * 1024 * u) <= s - exact_norm ys <= n * 1024 * u.
Proof.
  induction image as [|y image IH] using rev_ind; cbv zeta in *.
  { right. exists 0. split; [now apply of_Z_is|]. simpl. split; [easy | lra]. }
  rewrite app_length, Nat.add_1_r, S_INR, map_app. intro Short. cbn [map]. set (c := clamp y).
  set (ys := map clamp image) in *.
  assert (Exact : exact_norm (ys ++ [c]) = exact_norm ys + value c * value c) by (clear; induction ys; simpl; lra).
  unfold squared_norm in *. rewrite fold_left_app, Exact. cbn [fold_left].
  destruct (IH ltac:(lia)) as [->|(s & Sum & Within & Range & Error)]; [now left|].
  destruct (clamp_cases y) as [Nan|Entry]; [left; unfold c; rewrite Nan; now destruct (fold_left _ _ _)|].
  right. fold c in Entry. pose proof Entry as [Finite Bounds]. assert (C : is c (value c)) by easy.
  assert (INR (length image) <= 512) by (rewrite INR_IZR_INZ; apply IZR_le; lia).
  assert (0 <= value c * value c <= 1) by nra. pose proof (rounded_near (value c * value c) 1 ltac:(lra)).
  pose proof (rounded_near (s + rounded (value c * value c)) 515 ltac:(lra)).
  eexists. split; [apply add_is; [exact Sum | apply (multiply_is _ _ _ _ C C) |]; unfold moderate; lra|].
  split; [apply Forall_app; auto | lra].
Qed.

(* The computed factor is within 1/1000 of a real one that takes the entries to a length of at most grid + 1/4. *)
Lemma factor_is_near grid sum s : (1 <= grid <= 2 ^ 26)%Z -> is sum s ->
  exists factor ideal, is (divide (of_Z grid) (root (if less one sum then sum else one))) factor /\
    0 <= ideal <= 134217728 /\ - / 1000 <= factor - ideal <= / 1000 /\
    forall exact, 0 <= exact <= s + 524288 * u -> exact * (ideal * ideal) <= (IZR grid + / 4) * (IZR grid + / 4).
Proof.
  intros Grid Sum. pose proof (of_Z_is grid ltac:(lia)) as G.
  assert (1 <= IZR grid <= 67108864) by (split; apply IZR_le; lia). set (g := IZR grid) in *.
  assert (exists m, is (if less one sum then sum else one) m /\ 1 <= m /\ s <= m) as (m & M & AtLeastOne & AtLeastSum).
  { rewrite (less_is _ _ _ _ one_is Sum). pose proof one_is.
    destruct (Rlt_bool_spec 1 s); [exists s | exists 1]; split; easy || lra. }
  pose proof (root_is _ _ M ltac:(lra)) as Root. pose proof (sqrt_sqrt m ltac:(lra)). pose proof (sqrt_pos m).
  set (t := sqrt m) in *. assert (1 <= t) by nra. pose proof (rounded_near t t ltac:(lra)). set (r := rounded t) in *.
  set (ideal := g / r). assert (ideal * r = g) by (unfold ideal; field; lra). assert (0 <= ideal) by nra.
  assert (ideal * t <= g + / 1000) by (assert (ideal * (t * (1 - 2 * u)) <= g) by nra; lra).
  assert (ideal <= 134217728) by nra. pose proof (rounded_near ideal 134217728 ltac:(lra)).
  exists (rounded ideal), ideal. split; [apply divide_is; try easy; [|fold ideal; unfold moderate]; lra|].
  do 2 (split; [lra|]). intros exact Exact.
  assert (0 <= ideal * t) by nra. assert (exact <= t * t * (1 + 524288 * u)) by lra.
  assert (exact * (ideal * ideal) <= (ideal * t) * (ideal * t) * (1 + 524288 * u)) by nra.
  assert ((ideal * t) * (ideal * t) <= (g + / 1000) * (g + / 1000)) by nra.
  assert (g * g <= 67108864 * g) by nra. lra.
Qed.

Lemma entry_is_near y f factor ideal :
  is_within_one y -> is f factor -> 0 <= ideal <= 134217728 -> - / 1000 <= factor - ideal <= / 1000 ->
  - (3 / 5) <= IZR (nearest_integer (multiply y f)) - value y * ideal <= 3 / 5.
Proof.
  intros [Finite Within] F Ideal Near. assert (Y : is y (value y)) by easy.
  assert (- / 1000 <= value y * factor - value y * ideal <= / 1000) by nra.
  assert (- 134217728 <= value y * ideal <= 134217728) by nra.
  destruct (multiply_is _ _ _ _ Y F) as [_ Product]; [unfold moderate; lra|].
  pose proof (rounded_near (value y * factor) 268435456 ltac:(lra)). pose proof (nearest_integer_near (multiply y f)).
  lra.
Qed.

(* By the triangle inequality, as (x + e)² ≤ (a + b)·(x²/a + e²/b) for each scaled entry x and its error e. *)
Theorem clip_is_short grid image entries : (1 <= grid <= 2 ^ 26)%Z -> (length image <= 512)%nat ->
  clip grid image = Some entries ->
  length entries = length image /\ (length2 entries <= (grid + Z.sqrt (Z.of_nat (length image)) + 1) ^ 2)%Z.
Proof.
  intros Grid Short. unfold clip.
  destruct (squared_norm_cases image Short) as [->|(s & Sum & Within & Range & Error)]; [easy|].
  destruct (factor_is_near grid _ s Grid Sum) as (factor & ideal & F & Ideal & Near & Scaled).
  set (f := divide _ _) in *. destruct (less _ infinity); [|easy]. intros [= <-]. split; [now rewrite !map_length|].
  assert (INR (length image) <= 512) by (rewrite INR_IZR_INZ; apply IZR_le; lia).
  specialize (Scaled (exact_norm (map clamp image)) ltac:(lra)). assert (1 <= IZR grid) by (apply IZR_le; lia).
  destruct (Z.sqrt_spec (Z.of_nat (length image)) ltac:(lia)) as [_ Root%IZR_lt].
  pose proof (IZR_le _ _ (Z.sqrt_nonneg (Z.of_nat (length image)))).
  rewrite mult_IZR, succ_IZR, <- INR_IZR_INZ in Root. apply le_IZR. rewrite Z.pow_2_r, mult_IZR, !plus_IZR.
  set (k := IZR (Z.sqrt _)) in *. set (a := IZR grid + / 4) in *. pose (b := k + 3 / 4).
  assert (0 < a /\ 0 < b) as [A B] by (unfold a, b; lra). replace (IZR grid + k + 1) with (a + b) by (unfold a, b; lra).
  assert (Errors : INR (length (map clamp image)) * (9 / 25) <= b * b) by (rewrite map_length; unfold b; nra).
  assert (Triangle : forall ys, Forall is_within_one ys ->
    a * b * IZR (length2 (map (fun y => nearest_integer (multiply y f)) ys)) <=
    (a + b) * b * (exact_norm ys * (ideal * ideal)) + (a + b) * a * (INR (length ys) * (9 / 25))).
  { induction 1 as [|y ys Y _ IH]; [unfold length2; simpl; lra|].
    cbn [map length]. rewrite length2_cons, plus_IZR, mult_IZR, S_INR.
    change (exact_norm _) with (value y * value y + exact_norm ys).
    pose proof (entry_is_near y f _ _ Y F Ideal Near) as Entry. set (z := IZR (nearest_integer _)) in *.
    assert ((a + b) * a * ((z - value y * ideal) * (z - value y * ideal)) <= (a + b) * a * (9 / 25)).
    { apply Rmult_le_compat_l; [clear - A B | clear - Entry]; nra. }
    pose proof (pow2_ge_0 (b * (value y * ideal) - a * (z - value y * ideal))). lra. }
  specialize (Triangle _ Within). apply Rmult_le_reg_l with (a * b); [now apply Rmult_lt_0_compat|].
  apply (Rmult_le_compat_l ((a + b) * b)) in Scaled; [|clear - A B; nra].
  apply (Rmult_le_compat_l ((a + b) * a)) in Errors; [|clear - A B; nra]. lra.
Qed.
