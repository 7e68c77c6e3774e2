(* The normal law from Riemann integrals alone: Φ runs from 0 to 1, and smoothing Φ by a normal gives Φ again. *)
From Coq Require Import Reals Lra Psatz ssreflect.
From Coquelicot Require Import Coquelicot.
From Privmean Require Import Statements.
Open Scope R_scope.
Set Bullet Behavior "Strict Subproofs".
Unset SsrOldRewriteGoalsOrder.

(** * Calculus for functions that are smooth everywhere *)

Lemma derivable_continuous (f : R -> R) x : ex_derive f x -> continuous f x.
Proof. apply: ex_derive_continuous. Qed.

Lemma derivable_integrable (f : R -> R) a b : (forall x, ex_derive f x) -> ex_RInt f a b.
Proof. move=> D. apply: ex_RInt_continuous => z _. exact: derivable_continuous. Qed.

Lemma rises (f f' : R -> R) a b :
  (forall x, is_derive f x (f' x)) -> (forall x, a <= x <= b -> 0 <= f' x) -> a <= b -> f a <= f b.
Proof.
  move=> D Pos Le. case: (MVT_gen f a b f') => [x _|x _|c []]; first exact: D.
  - apply continuity_pt_filterlim, derivable_continuous. eexists. apply D.
  - rewrite Rmin_left // Rmax_right // => /Pos. nra.
Qed.

Lemma stays (f : R -> R) a : (forall x, is_derive f x 0) -> f a = f 0.
Proof.
  move=> D. case: (MVT_gen f 0 a (fun _ => 0)) => [x _|x _|c []]; [exact: D | | lra].
  apply continuity_pt_filterlim, derivable_continuous. eexists. apply D.
Qed.

Lemma by_antiderivative (F f : R -> R) a b :
  (forall x, is_derive F x (f x)) -> (forall x, ex_derive f x) -> RInt f a b = F b - F a.
Proof.
  move=> D Smooth. apply is_RInt_unique. apply: is_RInt_derive => x _; [exact: D | exact: derivable_continuous].
Qed.

Lemma derive_under_integral (f f' : R -> R -> R) a b x :
  (forall u t, is_derive (fun z => f z t) u (f' u t)) -> (forall u t, continuity_2d_pt f' u t) ->
  (forall u t, ex_derive (f u) t) -> is_derive (fun u => RInt (f u) a b) x (RInt (f' x) a b).
Proof.
  move=> D Cont Smooth. rewrite (RInt_ext (f' x) (fun t => Derive (fun u => f u t) x)).
  { move=> t _. symmetry. exact: is_derive_unique. }
  apply (is_derive_RInt_param f).
  - apply filter_forall => u t _. eexists. apply D.
  - move=> t _. apply: continuity_2d_pt_ext (Cont x t) => u v. symmetry. exact: is_derive_unique.
  - apply filter_forall => u. apply derivable_integrable, Smooth.
Qed.

(** * The density and the distribution function *)

Lemma root_2π_pos : 0 < sqrt (2 * PI).
Proof. apply sqrt_lt_R0. have := PI_RGT_0. lra. Qed.

Lemma φ_pos x : 0 < φ x.
Proof. apply Rdiv_lt_0_compat; [apply exp_pos | apply root_2π_pos]. Qed.

Lemma φ_derivable x : ex_derive φ x.
Proof. unfold φ. by auto_derive. Qed.

Lemma Φ_derivative x : is_derive Φ x (φ x).
Proof.
  unfold Φ. auto_derive; last ring. split; first exact: derivable_integrable φ_derivable.
  split => //. apply filter_forall => y. apply continuity_pt_filterlim, derivable_continuous, φ_derivable.
Qed.

Lemma Φ_derivable x : ex_derive Φ x.
Proof. eexists. apply Φ_derivative. Qed.

Lemma Derive_Φ x : Derive (fun x => Φ x) x = φ x.
Proof. apply is_derive_unique, Φ_derivative. Qed.

Lemma φ_continuous_2d f u t : continuity_2d_pt f u t -> continuity_2d_pt (fun u t => φ (f u t)) u t.
Proof. apply continuity_1d_2d_pt_comp, continuity_pt_filterlim, derivable_continuous, φ_derivable. Qed.

Ltac side_conditions := repeat split; try apply Φ_derivable; try apply φ_derivable; auto.
Ltac differentiate := auto_derive; [side_conditions | rewrite ?Derive_Φ].
Ltac smooth := intros; auto_derive; side_conditions.
Ltac integrable := apply derivable_integrable; smooth.
Ltac continuous_2d := intros; repeat first
  [ apply continuity_2d_pt_const | apply continuity_2d_pt_id1 | apply continuity_2d_pt_id2 | apply φ_continuous_2d
  | apply continuity_2d_pt_minus | apply continuity_2d_pt_plus | apply continuity_2d_pt_mult ].

Lemma φ_rotate a b c d : a * a + b * b = c * c + d * d -> φ a * φ b = φ c * φ d.
Proof.
  have Product u v : φ u * φ v = exp (- (u * u + v * v) / 2) / (sqrt (2 * PI) * sqrt (2 * PI)).
  { unfold φ. replace (- (u * u + v * v) / 2) with (- (u * u) / 2 + - (v * v) / 2) by lra.
    rewrite exp_plus. have := root_2π_pos => ?. field. lra. }
  move=> E. by rewrite !Product E.
Qed.

Lemma φ_ratio a b : φ a = exp ((b * b - a * a) / 2) * φ b.
Proof. unfold φ, Rdiv. rewrite -Rmult_assoc -exp_plus. do 2 f_equal. lra. Qed.

Lemma Φ_0 : Φ 0 = / 2.
Proof. rewrite /Φ RInt_point /zero /=. lra. Qed.

Lemma Φ_le a b : a <= b -> Φ a <= Φ b.
Proof. apply: rises Φ_derivative _ => x _. left. apply φ_pos. Qed.

Lemma Φ_opp x : Φ (- x) = 1 - Φ x.
Proof.
  suff : Φ (- x) + Φ x = Φ (- 0) + Φ 0 by rewrite Ropp_0 Φ_0; lra.
  apply (stays (fun x => Φ (- x) + Φ x)) => y. differentiate. rewrite /φ Rmult_opp_opp. ring.
Qed.

(** * The Gaussian integral *)

(* (Φ x - 1/2)² falls short of 1/4 by the integral of this over t in [0, 1], which vanishes as x grows. *)
Definition shortfall (x t : R) := exp (- (x * x * (1 + t * t)) / 2) / (1 + t * t) / PI.

Lemma shortfall_derivable x t : ex_derive (shortfall x) t.
Proof. unfold shortfall. auto_derive. nra. Qed.

Lemma gaussian_integral x : (Φ x - / 2) * (Φ x - / 2) + RInt (shortfall x) 0 1 = / 4.
Proof.
  have Pi := PI_RGT_0. have Root := root_2π_pos.
  rewrite (stays (fun x => (Φ x - / 2) * (Φ x - / 2) + RInt (shortfall x) 0 1)).
  - move=> y. evar_last.
    + apply: is_derive_plus; first by differentiate; reflexivity.
      apply (derive_under_integral shortfall (fun y t => -2 * φ y * y * φ (y * t)));
        [| continuous_2d | exact shortfall_derivable].
      move=> u t. unfold shortfall. auto_derive => //. unfold φ.
      replace (- (u * u * (1 + t * t)) * / 2) with (- (u * u) / 2 + - (u * t * (u * t)) / 2) by lra.
      rewrite exp_plus. have := sqrt_sqrt (2 * PI). move: Root. set s := sqrt _ => Root Square.
      replace PI with (s * s / 2) by lra. field. nra.
    + rewrite (by_antiderivative (fun t => -2 * φ y * Φ (y * t))); [move=> t; differentiate; ring | smooth |].
      rewrite Rmult_0_r Rmult_1_r Φ_0 /plus /=. ring.
  - rewrite (by_antiderivative (fun t => atan t / PI)); [| exact: shortfall_derivable |].
    + move=> t. unfold shortfall. auto_derive => //.
      replace (- (0 * 0 * (1 + t * t)) / 2) with 0 by lra. rewrite exp_0. field. nra.
    + rewrite Φ_0 atan_1 atan_0. field. lra.
Qed.

Lemma shortfall_bounds x : 0 <= RInt (shortfall x) 0 1 <= / (1 + x * x / 2).
Proof.
  have Pi := PI2_1. have Pos : 0 < 1 + x * x / 2 by nra.
  have Int : ex_RInt (shortfall x) 0 1 by apply derivable_integrable, shortfall_derivable.
  split.
  - apply RInt_ge_0; [lra | done |] => t _. left. repeat apply Rdiv_lt_0_compat; try apply exp_pos; nra.
  - have -> : / (1 + x * x / 2) = RInt (fun _ => / (1 + x * x / 2)) 0 1 by rewrite RInt_const /scal /= /mult /=; ring.
    apply RInt_le; [lra | done | apply ex_RInt_const |] => t _. unfold shortfall.
    set z := x * x * (1 + t * t). have Z : x * x <= z by unfold z; nra.
    replace (- z / 2) with (- (z / 2)) by lra. rewrite exp_Ropp. have Exp := exp_ineq1_le (z / 2).
    unfold Rdiv at 1 2. rewrite -!Rinv_mult. apply Rinv_le_contravar => //.
    have : 1 + x * x / 2 <= exp (z / 2) * (1 + t * t) by nra. nra.
Qed.

Lemma Φ_bounds x : 0 <= Φ x <= 1.
Proof. have := gaussian_integral x. have := shortfall_bounds x. nra. Qed.

Lemma Φ_tends_to_1 e : 0 < e -> exists far, forall x, far <= x -> 1 - e <= Φ x.
Proof.
  move=> E. have Inv := Rinv_0_lt_compat _ E. exists (4 + / e) => x Far.
  have Half : / 2 <= Φ x by rewrite -Φ_0; apply Φ_le; lra.
  have : / (1 + x * x / 2) <= / (2 * / e) by apply Rinv_le_contravar; nra.
  rewrite Rinv_mult Rinv_inv. have := gaussian_integral x. have := shortfall_bounds x. have := Φ_bounds x. nra.
Qed.

Lemma Φ_tends_to_0 e : 0 < e -> exists far, forall x, x <= far -> Φ x <= e.
Proof. move=> /Φ_tends_to_1 [far High]. exists (- far) => x Far. have := High (- x). rewrite Φ_opp. lra. Qed.

(** * The mean of Φ(aZ + b) is Φ(b/√(1 + a²)), up to the mass of Z outside [low, high] *)

Definition smoothed centre a low high b := RInt (fun x => φ (x - centre) * Φ (a * (x - centre) + b)) low high.

(* The difference of the two sides rises with b, and vanishes as b falls. *)
Lemma smoothed_upper c a r low high b :
  low <= high -> 0 < r -> r * r = 1 + a * a -> smoothed c a low high b <= Φ (b / r).
Proof.
  move=> Le R Square. apply le_epsilon => e /Φ_tends_to_0 [far Low].
  pose b0 := Rmin b (far - Rmax (a * (low - c)) (a * (high - c))).
  have Small : smoothed c a low high b0 <= e.
  { have E : 0 <= e by have := Low far; have := Φ_bounds far; lra.
    apply Rle_trans with (RInt (fun x => φ (x - c) * e) low high).
    - apply RInt_le => //; try integrable. move=> x Within.
      apply Rmult_le_compat_l; first by left; apply φ_pos. apply Low.
      have : b0 <= _ := Rmin_r _ _.
      have := Rmax_l (a * (low - c)) (a * (high - c)). have := Rmax_r (a * (low - c)) (a * (high - c)).
      case: (Rle_dec 0 a); nra.
    - rewrite (by_antiderivative (fun x => Φ (x - c) * e)); [move=> x; differentiate; rewrite /Rminus; ring | smooth |].
      have := Φ_bounds (high - c). have := Φ_bounds (low - c). nra. }
  suff : Φ (b0 / r) - smoothed c a low high b0 <= Φ (b / r) - smoothed c a low high b.
  { have := Φ_bounds (b0 / r). lra. }
  apply (rises (fun b => Φ (b / r) - smoothed c a low high b)
    (fun b => φ (b / r) / r - RInt (fun x => φ (x - c) * φ (a * (x - c) + b)) low high)); last exact: Rmin_l.
  - move=> u. apply: is_derive_minus; first by differentiate; rewrite /Rdiv; ring.
    apply (derive_under_integral (fun b x => φ (x - c) * Φ (a * (x - c) + b))
      (fun b x => φ (x - c) * φ (a * (x - c) + b))); [move=> ? ?; differentiate; ring | continuous_2d | smooth].
  - move=> u _. rewrite (by_antiderivative (fun x => φ (u / r) / r * Φ (r * (x - c) + a * u / r))); [| smooth |].
    + move=> x. differentiate. rewrite (φ_rotate (x - c) _ (u / r) (r * (x + - c) + a * u / r)); last by field; lra.
      transitivity (r * r * (x - c) * (x - c) + 2 * a * u * (x - c) + (1 + a * a) * (u / r) * (u / r));
        last by field; lra.
      rewrite -Square. transitivity (r * r * (x - c) * (x - c) + 2 * a * u * (x - c) + u * u);
        [rewrite Square; ring | field; lra].
    + have := Rdiv_lt_0_compat _ _ (φ_pos (u / r)) R.
      have := Φ_bounds (r * (high - c) + a * u / r). have := Φ_bounds (r * (low - c) + a * u / r). nra.
Qed.

Lemma smoothed_lower c a r low high b : low <= high -> 0 < r -> r * r = 1 + a * a ->
  Φ (b / r) - (1 - (Φ (high - c) - Φ (low - c))) <= smoothed c a low high b.
Proof.
  move=> Le R Square. have := smoothed_upper c (- a) r low high (- b) Le R ltac:(lra).
  replace (- b / r) with (- (b / r)) by lra. rewrite Φ_opp.
  suff : smoothed c a low high b + smoothed c (- a) low high (- b) = Φ (high - c) - Φ (low - c) by lra.
  rewrite -(by_antiderivative (fun x => Φ (x - c)) (fun x => φ (x - c)));
    [move=> x; differentiate; rewrite /Rminus; ring | smooth |].
  symmetry. apply is_RInt_unique.
  apply: is_RInt_ext; last by apply: is_RInt_plus; apply: RInt_correct; integrable.
  move=> x _ /=. replace (- a * (x - c) + - b) with (- (a * (x - c) + b)) by ring. rewrite Φ_opp /plus /=. ring.
Qed.
