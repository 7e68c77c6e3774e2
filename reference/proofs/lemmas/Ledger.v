(* The ledger's theorem, by induction on the steering: its two chances are [close] at what is still unspent. *)
From Coq Require Import Reals QArith Qround Qreals List Bool Permutation FunctionalExtensionality.
From Coq Require Import Lra Lia Psatz ssreflect.
From Flocq Require Import Raux.
From Privmean Require Import Statements lemmas.Normal lemmas.Noise lemmas.Sums lemmas.Closeness.
Open Scope R_scope.
Set Bullet Behavior "Strict Subproofs".
Unset SsrOldRewriteGoalsOrder.

Lemma Rle_bool_le a b : Rle_bool a b = true -> a <= b.
Proof. by case: Rle_bool_spec. Qed.

(** * The multiplier *)

Definition price (μ : Q) (share : Z) := Q2R μ ^ 2 * IZR share / IZR WHOLE.

Lemma price_nonneg μ share : (0 <= share)%Z -> 0 <= price μ share.
Proof. move=> /IZR_le Share. have := pow2_ge_0 (Q2R μ). rewrite /price. change (IZR WHOLE) with 1073741824. nra. Qed.

Lemma multiplier_is_paid μ spent declared distance : (0 <= spent)%Z -> (0 <= distance <= declared)%Z ->
  IZR (multiplier μ spent declared ^ 2 * distance) * / σ ^ 2 <= price μ spent.
Proof.
  move=> Spent Distance. have Price := price_nonneg μ spent Spent. have Sigma := σ_pos.
  case: (Z.eq_dec distance 0) => [->|Moves]; first by rewrite Z.mul_0_r; lra.
  have Declared : 0 < IZR declared by apply IZR_lt; lia. have Whole : 0 < IZR WHOLE by apply IZR_lt.
  rewrite /multiplier. set quotient := (_ / _)%Q.
  have Integer z : Q2R (inject_Z z) = IZR z by rewrite /Q2R /=; lra.
  have Quotient : Q2R quotient * IZR declared = price μ spent * σ ^ 2.
  { rewrite Q2R_div; first by rewrite /Qeq /WHOLE; cbn [Qnum Qden inject_Z]; lia.
    rewrite !Q2R_mult !Integer /price /σ. rewrite -> !mult_IZR. field. lra. }
  have Floor := Qle_Rle _ _ (Qfloor_le quotient). rewrite Integer in Floor.
  apply (Rmult_le_reg_r (σ ^ 2)); first nra. rewrite Rmult_assoc Rinv_l; first nra. rewrite Rmult_1_r.
  case: (Z.lt_ge_cases (Qfloor quotient) 0) => [/Z.sqrt_neg -> | /Z.sqrt_spec [Root _]]; first by rewrite /=; nra.
  apply Rle_trans with (IZR (Qfloor quotient * declared)); first by apply IZR_le; nia.
  rewrite mult_IZR -Quotient. nra.
Qed.

(** * A unit's weights on its keys *)

Lemma key_weight_range most keys key : (0 <= key_weight most keys key <= KEY_WEIGHT)%Z.
Proof.
  rewrite /key_weight. case: existsb => //. split; first exact: Z.sqrt_nonneg.
  rewrite -[X in (_ <= X)%Z](Z.sqrt_square KEY_WEIGHT) //. apply Z.sqrt_le_mono.
  case: length => [//|n]. apply Z.div_le_upper_bound; rewrite /KEY_WEIGHT; lia.
Qed.

Lemma key_weights_short n most keys : (sum n (fun key => key_weight most keys key ^ 2) <= KEY_WEIGHT ^ 2)%Z.
Proof.
  rewrite /key_weight. set counted := firstn most keys. have Members := sum_members n counted.
  set k := Z.of_nat (length counted) in Members *. set part := (KEY_WEIGHT ^ 2 / k)%Z.
  have [Part Parts] : (0 <= part /\ k * part <= KEY_WEIGHT ^ 2)%Z.
  { rewrite /part. case: (Z.eq_dec k 0) => [-> //|Some]. split; [apply Z.div_pos | apply Z.mul_div_le]; lia. }
  transitivity (sum n (fun key => part * if existsb (Nat.eqb key) counted then 1 else 0)%Z).
  - apply sum_le => key _. have [Root _] := Z.sqrt_spec part Part. case: existsb; lia.
  - rewrite sum_scale. nia.
Qed.

Lemma key_weights_few n most keys :
  (sum n (fun key => if key_weight most keys key =? 0 then 0 else 1) <= Z.of_nat most)%Z.
Proof.
  have := firstn_le_length most keys. have := sum_members n (firstn most keys).
  set members := sum n _. set counted := sum n _. suff : (counted <= members)%Z by lia.
  apply sum_le => key _. rewrite /key_weight. case: existsb => //. by case: Z.eqb.
Qed.

(** * What the open accounts hold *)

(* However many of the accounts are added up, they hold at most [bound]. *)
Definition holds (value : account -> R) (accounts : nat -> account) (bound : R) : Prop :=
  (forall call, 0 <= value (accounts call)) /\ forall n, real_sum n (fun call => value (accounts call)) <= bound.

Lemma holds_nonneg value accounts bound : holds value accounts bound -> 0 <= bound.
Proof. by move=> [_ /(_ 0%nat)]. Qed.

Lemma holds_set value accounts bound call a change : holds value accounts bound ->
  0 <= value a <= value (accounts call) + change -> holds value (set accounts call a) (bound + change).
Proof.
  move=> [Pos Bound] New. have Pos' other : 0 <= value (set accounts call a other).
  { rewrite /set. case: Nat.eqb; [lra | done]. }
  have Changed n : real_sum n (fun other => value (set accounts call a other)) <=
                   real_sum n (fun other => value (accounts other)) + if (call <? n)%nat then change else 0.
  { elim: n => [|n]; first by rewrite /=; lra. cbn [real_sum]. rewrite {3}/set.
    case: (Nat.ltb_spec call n); case: (Nat.ltb_spec call (S n)); case: (Nat.eqb_spec n call) => [->|] *; lia || lra. }
  split => // n. have := Changed (S call + n)%nat. have := Bound (S call + n)%nat.
  case: Nat.ltb_spec => [_|]; last lia. set f := fun other => value (set _ _ _ other).
  suff : real_sum n f <= real_sum (S call + n) f by lra.
  elim: (S call) => [|k IH] /=; first lra. have := Pos' (k + n)%nat. rewrite -/(f _). lra.
Qed.

Definition unspent_μ2 (a : account) := price (mu a) (unspent a).

Lemma holds_charged accounts bound call share risk : let a := accounts call in
  holds unspent_μ2 accounts bound ->
  holds unspent_μ2 (set accounts call (Build_account (mu a) (unspent a - charge a share) risk))
    (bound + - price (mu a) (charge a share)).
Proof.
  move=> a Holds. apply holds_set => //. rewrite /unspent_μ2 -/a. cbn [mu unspent]. split.
  - apply price_nonneg. rewrite /charge. lia.
  - rewrite /price minus_IZR. lra.
Qed.

Section Ledger.
Context {Unit : Type} (replace : bool).
Implicit Types (x : list Unit) (s : @steering Unit).

(** * The order of the units does not matter *)

Lemma sample_ext rate x : forall f g, (forall kept, f kept = g kept) -> sample rate x f = sample rate x g.
Proof. move=> f g /functional_extensionality. by move->. Qed.

Lemma sample_in_any_order rate x x' : Permutation x x' -> forall f,
  (forall kept kept', Permutation kept kept' -> f kept = f kept') -> sample rate x f = sample rate x' f.
Proof.
  elim=> [//|u l l' _ IH|u v l|l l' l'' _ IH _ IH'] f Same; cbn [sample].
  - rewrite !IH; auto.
  - rewrite (sample_ext rate l (fun kept => f (v :: u :: kept)) (fun kept => f (u :: v :: kept))); last ring.
    move=> kept. apply Same, perm_swap.
  - by rewrite IH // IH'.
Qed.

Lemma chance_in_any_order s : forall μ2 risk accounts x x' samples samples',
  Permutation x x' -> (forall call, Permutation (samples call) (samples' call)) ->
  chance replace s μ2 risk accounts x samples = chance replace s μ2 risk accounts x' samples'.
Proof.
  elim: s => [//|? ? ? next IH|call rate next IH|call ? q on_sample next IH|? ? ? ? ? ? next IH]
    μ2 risk accounts x x' samples samples' Tables Samples; cbn [chance]; f_equal.
  - exact: IH.
  - rewrite (sample_in_any_order rate x x') //; [move=> kept kept' Kept | apply sample_ext => kept];
      apply IH => // other; rewrite /set; by case: Nat.eqb.
  - f_equal; apply functional_extensionality => i; last exact: IH.
    do 2 f_equal. apply total_in_any_order. by case: on_sample.
  - f_equal; apply functional_extensionality => i; last exact: IH.
    f_equal. exact: total_in_any_order.
Qed.

(** * Tables that differ in their first unit *)

Inductive alike : list Unit -> list Unit -> Prop :=
| Same x : alike x x
| More u x : alike (u :: x) x
| Fewer u x : alike x (u :: x)
| Other u v x : replace = true -> alike (u :: x) (v :: x).

Lemma totals_alike q x x' : meets_its_sensitivity replace q -> alike x x' -> Unit ->
  (0 <= sum (size q) (fun i => (total (vector q) x i - total (vector q) x' i) ^ 2) <= declared q)%Z.
Proof.
  move=> [Length Distance] Alike some.
  split; first by apply sum_nonneg => i _; exact: Z.pow_even_nonneg (ex_intro _ 1%Z _).
  case: Alike => [rest|u rest|u rest|u v rest Replaces];
    [ apply: Z.le_trans (Length some) | apply: Z.le_trans (Length u) | apply: Z.le_trans (Length u)
    | apply: Z.le_trans (Distance Replaces u v) ];
    apply sum_le => i _; rewrite ?total_cons; nia.
Qed.

Variable first_is_larger : bool.
Notation close := (close first_is_larger).
Notation costs := (costs first_is_larger).

(* The same coins serve the units that the tables share, and the two that are exchanged. *)
Lemma samples_close rate μ2 risk x x' f g : 0 <= rate <= 1 -> alike x x' ->
  (forall kept kept', alike kept kept' -> close μ2 risk (f kept) (g kept')) ->
  close μ2 risk (sample rate x f) (sample rate x' g).
Proof.
  move=> Rate Alike Close.
  have Shared rest : forall f g, (forall kept, close μ2 risk (f kept) (g kept)) ->
    close μ2 risk (@sample Unit rate rest f) (sample rate rest g).
  { elim: rest => [|u rest IH] f' g' Close' //=. apply close_coin; auto. }
  have Either p : p = rate * p + (1 - rate) * p by ring.
  case: Alike => [rest|u rest|u rest|u v rest Replaces]; cbn [sample].
  - auto using alike.
  - rewrite (Either (sample rate rest g)). apply close_coin; auto using alike.
  - rewrite (Either (sample rate rest f)). apply close_coin; auto using alike.
  - apply close_coin; auto using alike.
Qed.

(** * The two steps that spend *)

Lemma query_costs q μ spent x x' : meets_its_sensitivity replace q -> alike x x' -> Unit -> (0 <= spent)%Z ->
  let m := multiplier μ spent (declared q) in
  costs (price μ spent) 0
    (each (size q) (fun i => noisy (m * total (vector q) x i)))
    (each (size q) (fun i => noisy (m * total (vector q) x' i))).
Proof.
  move=> Meets Alike some Spent m. apply: costs_weaken; first by apply each_costs => i; apply noisy_costs.
  - rewrite real_sum_IZR. apply: Rle_trans (multiplier_is_paid μ _ _ _ Spent (totals_alike q x x' Meets Alike some)).
    rewrite -sum_scale -/m. right. do 2 f_equal. apply sum_ext => i _. ring.
  - rewrite real_sum_0. lra.
Qed.

Lemma keys_cost possible most (keys : Unit -> list nat) threshold μ spent u rest : (0 <= spent)%Z ->
  let m := multiplier μ spent (KEY_WEIGHT ^ 2) in
  let answers x := each possible (fun key => noisy_key threshold m (total (fun u => key_weight most (keys u)) x key)) in
  costs (price μ spent) (INR most * passes threshold (m * KEY_WEIGHT))
    (answers (if first_is_larger then u :: rest else rest)) (answers (if first_is_larger then rest else u :: rest)).
Proof.
  move=> Spent m answers. pose w := key_weight most (keys u). apply: costs_weaken.
  - apply (each_costs _ _ _ _ (fun key => IZR (m ^ 2 * w key ^ 2) * / σ ^ 2)
      (fun key => IZR (if w key =? 0 then 0 else 1)%Z * passes threshold (m * KEY_WEIGHT))) => key.
    have := key_costs first_is_larger threshold m (total (fun u => key_weight most (keys u)) rest key)
    (w key) KEY_WEIGHT
      (Z.sqrt_nonneg _) (total_nonneg _ _ _ (fun v => proj1 (key_weight_range most (keys v) key)))
      (key_weight_range _ _ _).
    by case: first_is_larger.
  - rewrite real_sum_IZR sum_scale. apply multiplier_is_paid => //.
    split; [apply sum_nonneg => key _; nia | exact: key_weights_short].
  - rewrite real_sum_IZR INR_IZR_INZ. apply Rmult_le_compat_r; [apply Φ_bounds | apply IZR_le, key_weights_few].
Qed.

(** * The induction *)

Variables (x x' : list Unit) (u : Unit).
Hypothesis tables_alike : alike x x'.
Hypothesis one_more : replace = false ->
  exists rest, x = (if first_is_larger then u :: rest else rest) /\ x' = (if first_is_larger then rest else u :: rest).

Lemma chances_close s : asks_only (meets_its_sensitivity replace) s ->
  forall μ2 risk accounts samples samples' held_μ2 held_risk,
  0 <= μ2 -> 0 <= risk -> holds unspent_μ2 accounts held_μ2 -> holds key_risk accounts held_risk ->
  (forall call, alike (samples call) (samples' call)) ->
  close (μ2 + held_μ2) (risk + held_risk)
    (chance replace s μ2 risk accounts x samples) (chance replace s μ2 risk accounts x' samples').
Proof.
  elim: s => [event|call μ r next IH|call rate next IH|call share q on_sample next IH
      |call share possible most keys threshold next IH]
    Asks μ2 risk accounts samples samples' held_μ2 held_risk Mu Risk HoldsMu HoldsRisk Samples.
  all: have HeldMu := holds_nonneg _ _ _ HoldsMu; have HeldRisk := holds_nonneg _ _ _ HoldsRisk; cbn [chance].
  1: apply close_certainty; lra.
  all: have OwnMu := proj1 HoldsMu call; have OwnRisk := proj1 HoldsRisk call; apply close_provided; try lra.
  - (* Opening a call moves its μ² and risk from the budget to an account. *)
    move=> /andb_prop [/andb_prop [/Rle_bool_le Fits /Rle_bool_le Pos] /Rle_bool_le RiskFits].
    apply: close_weaken; first apply (IH Asks _ _ _ _ _ (held_μ2 + Q2R μ ^ 2) (held_risk + r)) => //; try lra.
    + apply holds_set => //. have := pow2_ge_0 (Q2R μ).
      have -> : unspent_μ2 (Build_account μ WHOLE r) = Q2R μ ^ 2
        by rewrite /unspent_μ2 /price /=; field; apply not_0_IZR.
      lra.
    + apply holds_set => //=. lra.
  - move=> /andb_prop [/Rle_bool_le Low /Rle_bool_le High]. apply samples_close => // kept kept' Kept.
    apply IH => // other. rewrite /set. by case: Nat.eqb.
  - move=> /Z.leb_le Least. have Spent : (0 <= charge (accounts call) share)%Z by apply: Z.le_trans Least.
    case: Asks => Meets Asks. apply: close_weaken.
    + apply query_costs => //; first by case: on_sample.
      move=> answer.
      apply (IH answer (Asks answer) _ _ _ _ _ _ (held_risk + 0) Mu Risk (holds_charged _ _ _ _ _ HoldsMu)) => //.
      apply holds_set => //=. lra.
    + lra.
    + lra.
  - move=> /andb_prop [/andb_prop [/Z.leb_le Least /negb_true_iff /one_more [rest [X X']]] /Rle_bool_le HighEnough].
    have Spent : (0 <= charge (accounts call) share)%Z by apply: Z.le_trans Least.
    rewrite {1}X {1}X'. apply: close_weaken.
    + apply keys_cost => // answer.
      apply (IH answer (Asks answer) _ _ _ _ _ _ (held_risk + - key_risk (accounts call)) Mu Risk
        (holds_charged _ _ _ _ _ HoldsMu)) => //.
      apply holds_set => //=. lra.
    + lra.
    + rewrite /passes. lra.
Qed.

Lemma private_if_alike s μ risk ε : asks_only (meets_its_sensitivity replace) s -> 0 < μ -> 0 <= risk -> 0 <= ε ->
  chance_of_yes replace s μ risk x <= exp ε * chance_of_yes replace s μ risk x' + gaussian_δ ε μ + exp ε * risk.
Proof.
  move=> Asks Mu Risk Eps. apply (close_private first_is_larger) => //.
  have Empty value : value (Build_account 0 0 0) = 0 -> holds value (fun _ => Build_account 0 0 0) 0.
  { move=> Zero. rewrite /holds Zero. split => n; rewrite ?real_sum_0; lra. }
  apply: close_weaken; first apply (chances_close s Asks _ _ _ _ _ 0 0) => //; try nra; apply Empty => //.
  rewrite /unspent_μ2 /price /=. lra.
Qed.
End Ledger.

Theorem ledger_private : ledger_is_private.
Proof.
  move=> Unit replace s x x' μ risk ε Asks Neighbours.
  have Reorder y y' : Permutation y y' -> chance_of_yes replace s μ risk y = chance_of_yes replace s μ risk y'.
  { move=> Same. exact: chance_in_any_order. }
  case: Neighbours => [u /Reorder ->|u /Reorder ->|u v rest Replaces /Reorder -> /Reorder ->].
  - apply (private_if_alike replace true _ _ u); [exact: More | eauto | done].
  - apply (private_if_alike replace false _ _ u); [exact: Fewer | eauto | done].
  - apply (private_if_alike replace true _ _ u); [exact: Other | congruence | done].
Qed.
