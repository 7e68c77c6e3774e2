(* A relation between the chances of an event on two tables, which each kind of random step preserves. *)
From Coq Require Import Reals ZArith List Lra Lia Psatz ssreflect.
From Privmean Require Import Statements lemmas.Normal lemmas.Noise lemmas.Sums.
Open Scope R_scope.
Set Bullet Behavior "Strict Subproofs".
Unset SsrOldRewriteGoalsOrder.

Section Closeness.
(* Whether the first table is the one with a unit more, whose own keys could be named. *)
Variable first_is_larger : bool.
Let α := if first_is_larger then 1 else 0.

(* Once [risk] has been moved off the larger table's side, p and q are under the curve of every μ above √μ2. *)
Definition close (μ2 risk p q : R) : Prop :=
  is_chance p /\ is_chance q /\ 0 <= μ2 /\
  forall μ, 0 < μ -> μ2 < μ * μ -> under_curve μ (1 * p + - α * risk) (1 * q + (1 - α) * risk).

Lemma close_weaken μ2 μ2' risk risk' p q : close μ2 risk p q -> μ2 <= μ2' -> risk <= risk' -> close μ2' risk' p q.
Proof.
  move=> [P [Q [Pos Under]]] Mu Risk. do 3 (split; first by [|lra]). move=> μ M Above ε.
  have := Under μ M ltac:(lra) ε. have := exp_pos ε. rewrite /α. case: first_is_larger; nra.
Qed.

Lemma close_certainty (event : bool) μ2 risk :
  0 <= μ2 -> 0 <= risk -> close μ2 risk (if event then 1 else 0) (if event then 1 else 0).
Proof.
  apply close_weaken. do 3 (split; first by rewrite /is_chance; case: event; lra).
  move=> μ M _ ε. have := certainty_under_curve μ event M ε. lra.
Qed.

Lemma close_provided (is_allowed : bool) μ2 risk p q : 0 <= μ2 -> 0 <= risk ->
  (is_allowed = true -> close μ2 risk p q) -> close μ2 risk (provided is_allowed p) (provided is_allowed q).
Proof. case: is_allowed => Mu Risk Close; [exact: Close | exact: (close_certainty false)]. Qed.

Lemma close_coin rate μ2 risk p q p' q' : 0 <= rate <= 1 -> close μ2 risk p q -> close μ2 risk p' q' ->
  close μ2 risk (rate * p + (1 - rate) * p') (rate * q + (1 - rate) * q').
Proof.
  move=> Rate [P [Q [Pos Under]]] [P' [Q' [_ Under']]]. unfold is_chance in *.
  do 3 (split; first by rewrite /is_chance; nra). move=> μ M Above ε.
  have := Rmult_le_compat_l rate _ _ ltac:(lra) (Under μ M Above ε).
  have := Rmult_le_compat_l (1 - rate) _ _ ltac:(lra) (Under' μ M Above ε). lra.
Qed.

(* Drawing from [first] on one table and from [second] on the other adds this much to whatever follows. *)
Definition costs {A} (μ2 risk : R) (first second : random A) : Prop :=
  forall later_μ2 later_risk f g, (forall y, close later_μ2 later_risk (f y) (g y)) ->
  close (later_μ2 + μ2) (later_risk + risk) (first f) (second g).

Lemma costs_weaken {A} μ2 μ2' risk risk' (first second : random A) :
  costs μ2 risk first second -> μ2 <= μ2' -> risk <= risk' -> costs μ2' risk' first second.
Proof. move=> Costs Mu Risk v r f g /Costs Close. apply: close_weaken Close _ _; lra. Qed.

Lemma noisy_costs t t' : costs (IZR ((t - t') ^ 2) * / σ ^ 2) 0 (noisy t) (noisy t').
Proof.
  move=> v r f g Close. rewrite Rplus_0_r.
  have -> : IZR ((t - t') ^ 2) * / σ ^ 2 = (IZR (t - t') / σ) ^ 2.
  { rewrite Z.pow_2_r mult_IZR. have := σ_pos => ?. field. lra. }
  have Square := pow2_ge_0 (IZR (t - t') / σ). have [_ [_ [Pos _]]] := Close 0%Z.
  have F y : is_chance (f y) by apply Close. have G y : is_chance (g y) by apply Close.
  do 2 (split; first by apply noisy_converges). split; first lra.
  move=> ν Nu Above. set rest := ν * ν - (IZR (t - t') / σ) ^ 2.
  have Rest : v < rest by unfold rest; lra. have Root := sqrt_sqrt rest ltac:(lra).
  have Mu := sqrt_lt_R0 rest ltac:(lra).
  apply (noisy_under_curve _ _ _ _ _ _ (sqrt rest)) => //; first by rewrite Root /rest; ring.
  move=> y. apply Close; lra.
Qed.

Lemma each_costs {A} n (first second : nat -> random A) μ2 risk :
  (forall i, costs (μ2 i) (risk i) (first i) (second i)) ->
  costs (real_sum n μ2) (real_sum n risk) (each n first) (each n second).
Proof.
  move=> Costs. elim: n => [|n IH] v r f g Close; cbn [each real_sum].
  - by rewrite !Rplus_0_r.
  - rewrite -!Rplus_assoc. apply Costs => y. exact: IH.
Qed.

(** * One key *)

Definition passes (threshold t : Z) := Φ ((IZR (t - threshold) - / 2) / σ).

(* A key that only the larger table has shows with the chance that it passes. *)
Lemma own_key_costs threshold m t : t <> 0%Z ->
  costs 0 (passes threshold (m * t))
    (noisy_key threshold m (if first_is_larger then t else 0)%Z)
    (noisy_key threshold m (if first_is_larger then 0 else t)%Z).
Proof.
  move=> /Z.eqb_neq Counted v r f g Close. rewrite Rplus_0_r.
  have F y : is_chance (f y) by apply Close. have G y : is_chance (g y) by apply Close.
  pose shown (y : Z) := if (threshold <? y)%Z then Some y else None.
  have Near (h : option Z -> R) sign : (forall y, is_chance (h y)) -> -1 <= sign <= 1 ->
    sign * noisy (m * t) (fun y => h (shown y)) + - sign * h None <= passes threshold (m * t).
  { move=> H Sign. apply noisy_tail => // y. rewrite /shown. case: (H (Some y)). case: (H None). case: Z.ltb; nra. }
  have NearF := Near f 1 F ltac:(lra). have NearG := Near g (-1) G ltac:(lra).
  have [_ ChanceF] := noisy_converges (m * t) _ (fun y => F (shown y)).
  have [_ ChanceG] := noisy_converges (m * t) _ (fun y => G (shown y)).
  move: (Close None). rewrite /close /α /noisy_key. unfold shown in *.
  case: first_is_larger; rewrite Counted /= => - [P [Q [Pos Under]]]; do 3 (split; first done).
  all: move=> μ M Above ε; have := Under μ M Above ε; have := exp_pos ε; nra.
Qed.

(* The smaller table's total is t, and the other unit adds w. *)
Lemma key_costs threshold m t w heaviest : (0 <= m)%Z -> (0 <= t)%Z -> (0 <= w <= heaviest)%Z ->
  costs (IZR (m ^ 2 * w ^ 2) * / σ ^ 2) (IZR (if w =? 0 then 0 else 1)%Z * passes threshold (m * heaviest))
    (noisy_key threshold m (if first_is_larger then w + t else t)%Z)
    (noisy_key threshold m (if first_is_larger then t else w + t)%Z).
Proof.
  move=> M T W. have Inv := σ_inv_pos.
  have Mu : 0 <= IZR (m ^ 2 * w ^ 2) * / σ ^ 2.
  { apply Rmult_le_pos; [apply IZR_le; nia | left; apply Rinv_0_lt_compat, pow_lt, σ_pos]. }
  have Risk : 0 <= IZR (if w =? 0 then 0 else 1)%Z * passes threshold (m * heaviest).
  { apply Rmult_le_pos; [case: Z.eqb; lra | apply Φ_bounds]. }
  case: (Z.eq_dec t 0) => [->|Shared]; first case: (Z.eq_dec w 0) => [Zero|Own].
  - apply: costs_weaken Mu Risk => v r f g /(_ None). rewrite Zero !Rplus_0_r. by case: first_is_larger.
  - rewrite Z.add_0_r. apply: costs_weaken (own_key_costs threshold m w Own) Mu _.
    case: Z.eqb_spec => // _. rewrite Rmult_1_l. apply Φ_le.
    have : IZR (m * w - threshold) <= IZR (m * heaviest - threshold) by apply IZR_le; nia. nra.
  - apply: costs_weaken (Rle_refl _) Risk => v r f g Close. rewrite /noisy_key.
    set first := if first_is_larger then (w + t)%Z else t. set second := if first_is_larger then t else (w + t)%Z.
    have [/Z.eqb_neq -> [/Z.eqb_neq -> ->]] :
      (first <> 0 /\ second <> 0 /\ m ^ 2 * w ^ 2 = (m * first - m * second) ^ 2)%Z.
    { rewrite /first /second. case: first_is_larger; lia. }
    exact: noisy_costs.
Qed.

(** * The end *)

Lemma close_private μ risk ε p q : 0 < μ -> 0 <= risk -> 0 <= ε -> close (μ ^ 2) risk p q ->
  p <= exp ε * q + gaussian_δ ε μ + exp ε * risk.
Proof.
  move=> M Risk Eps [_ [_ [_ Under]]].
  have := under_curve_closed μ _ _ M (fun ν Above => Under ν ltac:(lra) ltac:(nra)) ε.
  have := exp_ineq1_le ε. rewrite /α. case: first_is_larger; nra.
Qed.
End Closeness.
